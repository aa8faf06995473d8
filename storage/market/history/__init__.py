"""A study's series together, in its units and on the price's time axis."""
