"""Sweep jobs: a sheet or a stack in, T and R out."""
