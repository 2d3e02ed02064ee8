"""The forward problem in NumPy: from a sheet or a stack to T and R, and to the quantities that they give."""
