"""Extraction jobs: samples in, susceptibilities out."""
