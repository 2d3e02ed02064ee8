"""Turns raw free-space measurements into T and R, with reference measurements and a time gate."""
