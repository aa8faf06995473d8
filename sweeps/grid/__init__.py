"""A study's grid of cells: what is left to solve, and what a worker does with a batch."""
