"""Staging charts: which chillers run in each band of load."""
