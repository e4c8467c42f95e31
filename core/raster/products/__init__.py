"""One file for each product whose layout or metadata GDAL leaves unread."""
