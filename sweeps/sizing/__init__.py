"""The capacity worth building, from a sweep's results."""
