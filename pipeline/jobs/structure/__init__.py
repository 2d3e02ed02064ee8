"""Parses the structure that a job describes: its media, sheets and layers, and the laws of their values."""
