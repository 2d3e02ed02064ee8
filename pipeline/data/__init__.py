"""Reads simulated and measured data, from files or from Python objects, into samples in our conventions."""
