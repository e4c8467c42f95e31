"""The order of work. The mathematics is in `model`."""
