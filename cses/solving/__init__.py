"""Running either method on a problem, at a resolution that is fine enough."""
