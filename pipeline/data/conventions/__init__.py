"""Converts what a reader returns to our conventions: angles, ports, signs and reference planes."""
