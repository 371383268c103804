"""Chiller curves from logs."""
