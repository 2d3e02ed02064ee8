"""Compares sweeps, fits and data files with each other."""
