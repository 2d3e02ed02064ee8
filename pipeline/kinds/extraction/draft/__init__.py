"""Drafts an extraction job for a folder of exports."""
