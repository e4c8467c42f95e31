"""Simulated noise and measures of quality."""
