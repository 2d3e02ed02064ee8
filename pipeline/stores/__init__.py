"""Zarr stores: where they live, how they are written, and how they are opened."""
