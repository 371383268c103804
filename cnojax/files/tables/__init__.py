"""From bytes to a `DataFrame`, and from its cells to numbers and times."""
