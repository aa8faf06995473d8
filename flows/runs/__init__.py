"""A run's steps, the same with Prefect and without."""
