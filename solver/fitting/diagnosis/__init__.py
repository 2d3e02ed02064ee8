"""Finds out why samples don't fit a sheet, by trying each likely remedy on a few frequencies.

Start at `verdict.py`. `records.py` holds what goes in and what comes out.
"""
