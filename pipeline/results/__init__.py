"""Answers from stores: quantities, selections, searches and exports."""
