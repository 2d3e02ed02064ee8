"""Fits sheets to samples of T and R. Start at `band.fit_band`."""
