"""Reads jobs from TOML files and dicts, and checks their keys and values."""
