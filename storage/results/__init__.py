"""The Zarr result store: its schema, writer, reader, lock, and a schedule's dated runs."""
