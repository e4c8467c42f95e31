"""An inspection as a table with a row a band."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence

from ..inspection import Inspection
from ..raster.bands import Band

_COLUMNS = {
    "band": "Integer",
    **dict.fromkeys(("wavelength", "noise", "snr", "stripes", "sparse_share"), "Real"),
    "flag": "String",
    "saturated_share": "Real",
    "wavelength_units": "String",
    "name": "String",
}
COLUMN_TYPES = ",".join(_COLUMNS.values()) + "\n"  # as a .csvt file has them


def band_rows(bands: Sequence[Band], found: Inspection, digits: int) -> list[list[str]]:
    """The header, and then the bands. What could not be measured is blank."""

    def number(value: float) -> str:
        return f"{value:.{digits}g}" if math.isfinite(value) else ""

    rows = [list(_COLUMNS)]
    for index, band in enumerate(bands):
        measures = [number(each[index]) for each in (found.noise, found.snr, found.stripes, found.sparse_share)]
        wavelength = f"{float(band.wavelength):.10g}" if band.wavelength else ""
        others = [found.flags[index], number(found.saturated_share[index]), band.wavelength_units, band.name]
        rows.append([str(found.first_band + index), wavelength, *measures, *others])
    return rows


def band_table(bands: Sequence[Band], found: Inspection) -> str:
    """As CSV."""
    out = io.StringIO()
    csv.writer(out).writerows(
        [_as_text(cell) if kind == "String" else cell for cell, kind in zip(row, _COLUMNS.values())]
        for row in band_rows(bands, found, digits=6)
    )
    return out.getvalue()


def _as_text(text: str) -> str:
    """A spreadsheet takes what starts with anything but a letter for a formula, a number or a date, even in quotes.

    Where its lists are parted by semicolons or tabs, it starts a new cell after each of those too.
    """
    pieces = " ".join(text.split()).split(";")
    return ";".join(piece if piece.strip()[:1].isalpha() or not piece else f"'{piece}" for piece in pieces)
