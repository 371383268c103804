"""A study as tables, charts and one HTML page."""
