"""Runs on Dask workers."""
