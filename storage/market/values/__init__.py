"""Which cells hold the series, as numbers with a unit."""
