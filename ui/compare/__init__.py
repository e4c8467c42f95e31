"""Comparing a result with its input on the map."""
