"""B: the detector lines, and what lies on them."""
