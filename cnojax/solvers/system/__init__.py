"""Chillers, controls and constraints of any smooth form, searched by the networks and never proven."""
