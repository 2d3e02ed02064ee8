"""Reads users' exports into samples."""
