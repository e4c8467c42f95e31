"""The no-data values that are set on a layer in QGIS, and not in its file."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsRasterLayer, QgsRasterRange

from ..core.raster.scene import MAX_BANDS


def layer_nodata(layer: QgsRasterLayer) -> list[list[tuple[float, float]]]:
    """The no-data ranges set in the layer's properties, in stored units."""
    provider = layer.dataProvider()
    bands = [
        [
            _stored(span, provider.bandScale(band) or 1, provider.bandOffset(band))
            for span in provider.userNoDataValues(band)
        ]
        for band in range(1, layer.bandCount() + 1)
    ]
    if not any(bands):
        return []
    # One value for the whole layer holds for every band, even where QGIS takes another axis for the bands.
    return bands[:1] * MAX_BANDS if all(repr(band) == repr(bands[0]) for band in bands) else bands


def _stored(span: QgsRasterRange, scale: float, offset: float) -> tuple[float, float]:
    """QGIS compares its ranges with scaled values, and may leave out either end."""
    bounds = QgsRasterRange.BoundsType
    ends = []
    for end, inwards, included in (
        (span.min(), np.inf, span.bounds() in (bounds.IncludeMinAndMax, bounds.IncludeMin)),
        (span.max(), -np.inf, span.bounds() in (bounds.IncludeMinAndMax, bounds.IncludeMax)),
    ):
        # Twelve digits drop the rounding error of the division.
        stored = end if (scale, offset) == (1, 0) else float(f"{(end - offset) / scale:.12g}")
        ends.append(stored if included else float(np.nextafter(np.float32(stored), np.float32(inwards * scale))))
    return (ends[0], ends[1]) if scale > 0 else (ends[1], ends[0])
