"""N: Gaussian noise."""
