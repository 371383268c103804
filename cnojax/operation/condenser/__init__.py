"""A plant with its tower: the chillers, their loads and the condenser set point together."""
