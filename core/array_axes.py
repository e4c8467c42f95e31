"""Which axis of an array runs over the bands: the one that is given, the one so named, or else the last."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from enum import Enum
from typing import Any

from .errors import InputError, SettingError

_SPECTRAL = frozenset({
    "band", "bands", "wavelength", "wavelengths", "wl", "wvl", "channel", "channels", "spectral", "spectrum",
    "variable",
})  # fmt: skip
_SPATIAL = frozenset({
    "x", "y", "lat", "lon", "latitude", "longitude", "northing", "easting", "row", "rows", "col", "cols", "column",
    "columns", "line", "lines", "sample", "samples", "height", "width", "downtrack", "crosstrack",
})  # fmt: skip
_BY_WORD = {"AUTO": None, "FIRST": 0, "MIDDLE": 1, "LAST": -1}
_MOST_BANDS = 500  # the imaging spectrometers in use have up to 480
_SHORTEST_SIDE = 16  # pixels, of anything that passes for an image
# How many times nearer to a square the image must become. Bands in the middle are rare, so that takes more.
_SQUARER = {0: 2, 1: 8}


def named_axis(cube: Any, ndim: int, band_axis: Any) -> int | None:
    """The axis that `band_axis` or the dimension names of `cube` make the bands', if they say.

    An array of two axes is one band, unless one of them is named as the bands'.
    """
    names = tuple(getattr(cube, "dims", ()))
    if isinstance(band_axis, Enum):  # a `BandAxis`, whose numbers are not those of axes
        band_axis = _BY_WORD.get(band_axis.name, band_axis.name)
    if band_axis is None:
        return _by_names(names)
    if isinstance(band_axis, str) and band_axis in names:
        return names.index(band_axis)
    if isinstance(band_axis, numbers.Integral) and not isinstance(band_axis, bool) and -3 <= int(band_axis) < 3:
        return int(band_axis) % 3 if ndim == 3 else _by_names(names)
    choices = f", or one of the dimensions {names}" if names else ""
    raise SettingError(f"band_axis must be 0, 1, 2 or -1{choices}, not {band_axis!r}.")


def _by_names(names: Sequence[Hashable]) -> int | None:
    words = [str(name).lower() for name in names]
    spectral = [axis for axis, word in enumerate(words) if word in _SPECTRAL]
    if len(spectral) > 1:
        raise InputError(f"More than one of the dimensions {tuple(names)} could hold the bands: set band_axis.")
    others = [axis for axis, word in enumerate(words) if word not in _SPATIAL]
    return spectral[0] if spectral else others[0] if len(others) == 1 and len(words) == 3 else None


def doubt_about_last(shape: tuple[int, ...]) -> str:
    """A warning where another axis than the last looks like the bands', and otherwise ""."""
    if len(shape) != 3:
        return ""

    def elongation(band_axis: int) -> float:
        sides = shape[:band_axis] + shape[band_axis + 1 :]
        return max(sides) / min(sides)

    def is_likelier(axis: int) -> bool:
        is_square = axis == 0 and shape[0] != shape[1] == shape[2]
        is_squarer = elongation(2) > _SQUARER[axis] * elongation(axis)
        is_possible = shape[axis] <= _MOST_BANDS and min(shape[1 - axis], shape[2]) >= _SHORTEST_SIDE
        return is_possible and (shape[2] > _MOST_BANDS or is_square or is_squarer)

    axis = min(filter(is_likelier, _SQUARER), key=elongation, default=None)
    if axis is None:
        return ""
    return (
        f"The array of {shape[0]} x {shape[1]} x {shape[2]} is read as rows x columns x bands. If the bands are its "
        f"{'second axis' if axis else 'first axis, as in rasterio'}, set band_axis={axis}; "
        "band_axis=-1 confirms the last."
    )
