"""Signals too large for memory: in files, and as Dask arrays."""
