"""Readers go from a file to a `DataFrame`, and from that to a model."""
