"""Runs jobs on dask, whichever kind they are."""
