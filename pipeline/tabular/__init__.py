"""Reads tables as people save them, with any encoding, separator and header."""
