"""Errors, units, text and axes, which every other part of the pipeline uses."""
