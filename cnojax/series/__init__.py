"""Rows through time: when they are, their temperatures and limits, and their loads."""
