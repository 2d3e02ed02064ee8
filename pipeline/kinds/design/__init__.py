"""Jobs that choose free values so that a structure meets its goals."""
