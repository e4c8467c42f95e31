"""Self-contained HTML reports, and the table of bands. matplotlib is imported only when one is drawn."""

from .band_table import COLUMN_TYPES, band_table
from .pages import exponent_page, inspection_page, quality_page, restoration_page
from .pictures import Pictures

__all__ = [
    "COLUMN_TYPES",
    "Pictures",
    "band_table",
    "exponent_page",
    "inspection_page",
    "quality_page",
    "restoration_page",
]
