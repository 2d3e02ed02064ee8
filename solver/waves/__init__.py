"""Plane waves: the media, their dispersion laws, the incident light and its polarization."""
