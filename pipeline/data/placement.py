"""Moved to conventions/placement.py."""

from .conventions.placement import Placed, medium_on

__all__ = ["Placed", "medium_on"]
