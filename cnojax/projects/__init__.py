"""From a project's keys to its scenarios, and from those to its proposal."""
