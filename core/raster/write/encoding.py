"""How results are stored: the type, the no-data value, and rounding that neither wraps nor makes a gap."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..gaps import HUGE
from ..read.reader import RasterCube


@dataclass(frozen=True)
class Encoding:
    dtype: np.dtype
    gap: float = math.nan  # what NaN is stored as
    # Whether valid values avoid `gap`. If not, it cannot be declared as no-data.
    reserved: bool = True
    # Whether `gap` is declared even if the scene has none.
    declared: bool = False

    def encode(self, values: np.ndarray) -> tuple[np.ndarray, bool]:
        """The values as they are stored, which may be the same array, and whether there were gaps."""
        lowest, highest = float(values.min()), float(values.max())
        gaps = np.isnan(values) if math.isnan(lowest) else None
        if gaps is not None:
            lowest, highest = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
        low, high = self._limits()
        whole = self.dtype.kind != "f"
        fitted = values if not whole or np.can_cast(self.dtype, values.dtype) else values.astype(np.float64)
        if lowest < low or highest > high:
            fitted = np.clip(fitted, low, high)
        with np.errstate(invalid="ignore"):
            stored = (np.rint(fitted) if whole else fitted).astype(self.dtype, copy=False)
        if math.isnan(self.gap):
            return stored, gaps is not None
        gap = self.dtype.type(self.gap)
        if self.reserved and (clashes := stored == gap).any():
            below, above = self._neighbours()
            stored = np.where(clashes, np.where(values < self.gap, below, above), stored)
        return (stored, False) if gaps is None else (np.where(gaps, gap, stored), True)

    def _limits(self) -> tuple[float, float]:
        if self.dtype.kind == "f":
            high = float(np.nextafter(np.float32(HUGE), np.float32(0)))
            return -high, high
        info = np.iinfo(self.dtype)
        # The highest 64-bit integer is no float, and would be rounded up and wrap.
        return info.min, info.max if info.bits < 64 else float(np.nextafter(float(info.max), 0))

    def _neighbours(self) -> tuple[np.generic, np.generic]:
        """The nearest values below and above the gap value that nobody takes for it."""
        kind = self.dtype.type
        if self.dtype.kind == "f":
            # GDAL and QGIS compare with a tolerance of a few float32 steps, and QGIS near 0 with an absolute one.
            step = max(abs(self.gap) * 2e-6, 1e-12)
            return kind(self.gap - step), kind(self.gap + step)
        info, gap = np.iinfo(self.dtype), int(self.gap)
        return kind(gap - 1 if gap > info.min else gap + 1), kind(gap + 1 if gap < info.max else gap - 1)


def image_encoding(cube: RasterCube, keep_type: bool) -> Encoding:
    """For a result that stands in for the input."""
    dtype: np.dtype = cube.stored_type if keep_type else np.dtype(np.float32)
    declared = [band.nodata for band in cube.scene.bands if band.nodata is not None]
    whole = dtype.kind != "f"
    # A file has one no-data value. Where the bands differ, NaN is the only one that is data in none of them.
    uniform = len(declared) == cube.shape[0] and len(set(map(str, declared))) == 1
    if declared and (uniform or whole) and _holds(dtype, declared[0]):
        return Encoding(dtype, dtype.type(declared[0]).item(), declared=True)
    on_layer = [low for ranges in cube.layer_nodata for low, high in ranges if low == high and _holds(dtype, low)]
    if whole and on_layer:
        return Encoding(dtype, int(on_layer[0]))
    if cube.fill is not None and _holds(dtype, cube.fill) and (cube.fill != 0 or whole):
        # Zero is also data, in dark pixels and in blanked bands, so it goes back undeclared as it came.
        return Encoding(dtype, dtype.type(cube.fill).item(), reserved=cube.fill != 0)
    if not whole:
        return Encoding(dtype, declared=bool(declared))
    info = np.iinfo(dtype)
    return Encoding(dtype, info.min or info.max, reserved=bool(cube.scene.mask or any(cube.layer_nodata)))


def difference_encoding(image: Encoding) -> Encoding:
    """For stripes, sparse noise and the residual, which are signed and can equal any no-data number, above all 0."""
    return Encoding(np.dtype(np.float64 if image.dtype == np.float64 else np.float32), declared=image.declared)


def _holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return not math.isfinite(value) or bool(np.isfinite(dtype.type(value)))
    return math.isfinite(value) and value == int(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
