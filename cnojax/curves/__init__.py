"""Chiller models, each of which ends in a `Plant`."""
