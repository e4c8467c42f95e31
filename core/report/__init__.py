"""Self-contained HTML reports. matplotlib is imported only when one is drawn."""

from .pages import exponent_page, quality_page, restoration_page
from .pictures import Pictures

__all__ = ["Pictures", "exponent_page", "quality_page", "restoration_page"]
