"""Runs a folder's jobs on a schedule."""
