"""From timed rows to one evenly spaced series."""
