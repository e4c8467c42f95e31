"""Which axis of an array runs over the bands, which down and which across."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....errors import InputError
from ....progress import Progress
from ..options import BandAxis
from .file import sizes_of

BY_POSITION = (BandAxis.FIRST, BandAxis.MIDDLE, BandAxis.LAST)

_SPECTRAL = re.compile(r"band|wave|^wv?l|spectr|channel|lambda", re.IGNORECASE)
_ACROSS = re.compile(r"x(dim)?|lon(gitude)?|easting|col(umn)?s?|samples?", re.IGNORECASE)
_DOWN = re.compile(r"y(dim)?|lat(itude)?|northing|rows?|lines?", re.IGNORECASE)
_SPATIAL = re.compile(r"[xy](dim)?|lat.*|lon.*|rows?|col.*|.*lines?|samples?|.*track|.*ing|scans|pixels", re.IGNORECASE)


@dataclass(frozen=True)
class Axes:
    """Positions among the array's dimensions. All others are 1 long."""

    bands: int | None
    rows: int
    columns: int
    # Whether the rows, and the columns, are stored from the south and from the east.
    backwards: tuple[bool, bool] = (False, False)


def axes_of(array: Any, name: str, axis: BandAxis, list_lengths: Sequence[int], progress: Progress) -> Axes:
    """`list_lengths` are those of the lists of wavelengths in the file."""
    sizes, dimensions = sizes_of(array), array.GetDimensions()
    kept = list(range(len(sizes)))
    for index in [index for index in kept if sizes[index] == 1][: max(len(kept) - 3, 0)]:
        kept.remove(index)
    if len(kept) > 3:
        raise InputError(f"{name} has more than three dimensions: save one cube of it as a file of its own.")
    if len(kept) < 2:
        raise InputError(f"{array.GetName()} in {name} is a list, not a raster.")
    bands = None
    if len(kept) == 3:
        if axis is BandAxis.AUTO:
            axis = _band_axis([dimensions[index] for index in kept], name, list_lengths, progress)
        bands = kept.pop(BY_POSITION.index(axis))
    first, second = (dimensions[index] for index in kept)
    swapped = _runs(first, _ACROSS, "HORIZONTAL_X") and _runs(second, _DOWN, "HORIZONTAL_Y")
    rows, columns = reversed(kept) if swapped else kept
    return Axes(bands, rows, columns)


def by_sizes(sizes: Sequence[int]) -> BandAxis | None:
    """A guess: the other two are equally long, or both at least twice as long."""
    for marks in ([sizes.count(size) == 1 for size in sizes], [2 * size <= sorted(sizes)[1] for size in sizes]):
        if sum(marks) == 1:
            return BY_POSITION[marks.index(True)]
    return None


def axis_taken(axis: BandAxis, name: str, sizes: Sequence[int]) -> str:
    return f"The {axis.name.lower()} axis of {name} ({' x '.join(map(str, sizes))}) is read as its bands"


def _runs(dimension: Any, names: re.Pattern[str], kind: str) -> bool:
    return bool(dimension.GetType() == kind or names.fullmatch(dimension.GetName()))


def _band_axis(dimensions: Sequence[Any], name: str, list_lengths: Sequence[int], progress: Progress) -> BandAxis:
    sizes = [dimension.GetSize() for dimension in dimensions]
    for marks in (
        [bool(_SPECTRAL.search(dimension.GetName())) for dimension in dimensions],
        [not (_SPATIAL.fullmatch(each.GetName()) or each.GetType().startswith("HORIZONTAL")) for each in dimensions],
        [size in list_lengths for size in sizes],
        [size == 1 for size in sizes],
    ):
        if sum(marks) == 1:
            if not marks[0]:
                progress.info(f"{axis_taken(BY_POSITION[marks.index(True)], name, sizes)}.")
            return BY_POSITION[marks.index(True)]
    if axis := by_sizes(sizes):
        progress.warning(f"{axis_taken(axis, name, sizes)}, going by the sizes alone: set BAND_AXIS if that is wrong.")
        return axis
    raise InputError(f"{name} does not say which axis of {' x '.join(map(str, sizes))} holds the bands: set BAND_AXIS.")
