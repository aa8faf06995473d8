"""Compiled loops over plain arrays. Nothing here validates its input or is public."""
