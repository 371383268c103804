"""Models of the equipment. Chillers end in a `Plant`."""
