"""Trend logs from a building automation system."""
