"""Closed forms of T and R, through sympy."""
