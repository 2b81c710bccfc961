"""Lazy filtering of Dask arrays."""

from tustin._large.graphs import filter

__all__ = ["filter"]
