"""Dask: the cluster, and sending batches to it."""
