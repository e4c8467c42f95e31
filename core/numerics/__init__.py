"""Linear algebra, differences and filters on plain arrays. Nothing here knows of rasters or noise."""
