"""Chiller models, each of which ends in a `Plant`."""

KW_PER_RT = 3.516853
