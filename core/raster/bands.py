"""What is known about each band, gathered from every place where files keep it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .envi_header import field_name, split_list
from .gdal_calls import clean_text, metadata

SPECTRAL_FIELDS = ("wavelength", "wavelength units", "fwhm", "bbl")

_UNITS = {
    "Nanometers": r"nm|nanomet(er|re)s?",
    "Micrometers": r"[u\u00b5\u03bc]m|microns?|micromet(er|re)s?",
    "Millimeters": r"mm|millimet(er|re)s?",
}
_SYNONYMS = {"wavelengths": "wavelength", "wavelength unit": "wavelength units"}
_IN_NAME = re.compile(r"(?:^|\()(\d+\.?\d*) ?([^\W\d]+)\)?$")
_STALE = ("STATISTICS_", "NETCDF_", "DIM_", "_FillValue", "missing_value", "valid_", "scale_factor", "add_offset")


@dataclass(frozen=True)
class Band:
    name: str = ""
    # These two stay text, so that they are written exactly as they were read. Empty where unknown.
    wavelength: str = ""
    fwhm: str = ""
    wavelength_units: str = ""
    good: bool | None = None  # None without a bad-band list
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    items: Mapping[str, str] = field(default_factory=dict)

    @property
    def wavelength_text(self) -> str:
        return f"{self.wavelength} {self.wavelength_units}".strip()


def bands_of(dataset: Any, numbers: Sequence[int], lists: Mapping[str, str]) -> list[Band]:
    """Those bands of a GDAL dataset. What a band says of itself outranks `lists`, and those the dataset's own."""
    shared = {**_spectral(metadata(dataset)), **_spectral(metadata(dataset, "ENVI")), **_spectral(lists)}
    columns = per_band(shared, dataset.RasterCount)
    return with_units([_band(dataset.GetRasterBand(number), columns[number - 1]) for number in numbers])


def per_band(lists: Mapping[str, str], count: int) -> list[dict[str, str]]:
    """Each band's share of the spectral lists. A list of the wrong length is left out."""
    columns = {key: split_list(value) for key, value in lists.items() if key in SPECTRAL_FIELDS}
    columns["wavelength units"] = [lists.get("wavelength units", "").strip("{} ")] * count
    return [{key: column[index] for key, column in columns.items() if len(column) == count} for index in range(count)]


def with_spectrum(band: Band, found: Mapping[str, str]) -> Band:
    flag = number_text(found.get("bbl", ""))
    return replace(
        band,
        wavelength=number_text(found.get("wavelength", "")),
        fwhm=number_text(found.get("fwhm", "")),
        wavelength_units=found.get("wavelength units", ""),
        good=float(flag) != 0 if flag else None,
    )


def with_units(bands: list[Band]) -> list[Band]:
    """The bands with wavelength units as ENVI spells them. Missing ones follow from the size of the numbers."""
    longest = max((float(band.wavelength) for band in bands if band.wavelength), default=0)
    implied = "Nanometers" if longest >= 100 else "Micrometers"

    def units(band: Band) -> str:
        given = band.wavelength_units
        unknown = len(given) < 2 or given.lower() == "unknown"
        return (_length_unit(given) or (implied if unknown else given)) if band.wavelength else ""

    return [replace(band, wavelength_units=units(band)) for band in bands]


def _band(band: Any, shared: Mapping[str, str]) -> Band:
    name, items = clean_text(band.GetDescription()), metadata(band)
    found = {**shared, **_spectral(metadata(band, "ENVI")), **_spectral(items)}
    imagery = metadata(band, "IMAGERY")
    if "wavelength" not in found:
        if "CENTRAL_WAVELENGTH_UM" in imagery:
            found.update({"wavelength": imagery["CENTRAL_WAVELENGTH_UM"], "wavelength units": "um"})
            found["fwhm"] = imagery.get("FWHM_UM", "")
        elif (match := _IN_NAME.search(name)) and _length_unit(match[2]):
            found.update({"wavelength": match[1], "wavelength units": match[2]})
    plain = Band(
        name=name,
        nodata=band.GetNoDataValue(),
        scale=band.GetScale() or 1.0,
        offset=band.GetOffset() or 0.0,
        unit=clean_text(band.GetUnitType() or ""),
        items={key: value for key, value in items.items() if not key.startswith(_STALE) and not is_spectral(key)},
    )
    return with_spectrum(plain, found)


def is_spectral(key: str) -> bool:
    return bool(_spectral({key: ""}))


def _spectral(items: Mapping[str, str]) -> dict[str, str]:
    named = {_SYNONYMS.get(field_name(key), field_name(key)): value for key, value in items.items()}
    return {key: value for key, value in named.items() if key in SPECTRAL_FIELDS}


def _length_unit(text: str) -> str:
    return next((name for name, pattern in _UNITS.items() if re.fullmatch(pattern, text, re.IGNORECASE)), "")


def number_text(text: str) -> str:
    """The text if it is a number, and otherwise nothing."""
    try:
        return text.strip() if math.isfinite(float(text)) else ""
    except ValueError:
        return ""
