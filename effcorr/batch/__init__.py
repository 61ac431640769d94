"""Passes over many files: threads, checkpoints, shards, Dask, merging."""
