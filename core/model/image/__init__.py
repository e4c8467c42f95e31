"""X: the signal subspace, and what is known of the images in it."""
