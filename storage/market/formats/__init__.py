"""From bytes to tables of text, one module for each file format."""
