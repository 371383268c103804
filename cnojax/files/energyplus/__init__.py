"""EnergyPlus's models and its output."""
