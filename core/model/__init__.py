"""The mathematics, on arrays of bands x rows x columns."""
