"""One experiment in each module. `run` takes its table of the settings file, and returns plain data."""
