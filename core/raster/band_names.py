"""What the names of bands tell: their wavelengths, and that a band holds flags or classes."""

from __future__ import annotations

import re
from collections.abc import Sequence

LENGTH_UNITS = {
    "Nanometers": r"nm|nanomet(er|re)s?",
    "Micrometers": r"[u\u00b5\u03bc]m|microns?|micromet(er|re)s?",
    "Millimeters": r"mm|millimet(er|re)s?",
}

_WITH_UNIT = re.compile(r"(?<![\d.])(?:(\d+(?:\.\d+)?) ?[-\u2013] ?)?(\d+(?:[.,]\d+)?)[ _]?([^\W\d_]+)")
_WITHOUT_UNIT = re.compile(r"(?:([^\W\d]+?)[ _=:]*)?(\d+(?:\.\d+)?)")
_SPECTRAL_WORD = re.compile(r"(rho[a-z]*|rrs|rw|n?l[tw]|wv?l|wave.*|lambda|refl.*|rad.*|sr|toa)", re.IGNORECASE)
_CATEGORICAL = re.compile(
    r"qa\d*|qai|qc|quality|flags?|[a-z]*mask|msk|scl|udm\d?|class(es|ification)?|land ?cover|lulc|labels?",
    re.IGNORECASE,
)


def length_unit(text: str) -> str:
    """As ENVI spells it, or nothing if the text is no unit of wavelength."""
    return next((name for name, pattern in LENGTH_UNITS.items() if re.fullmatch(pattern, text, re.IGNORECASE)), "")


def are_wavelengths(values: Sequence[float]) -> bool:
    """Whether numbers without a unit look like a spectrum's, and not like a count, years or a measurement."""
    steps = [after - before for before, after in zip(values, values[1:])]
    if not steps:
        return False
    low, high = min(values), max(values)
    whole = all(value == round(value, 0) for value in values)
    # Optical sensors reach from 200 nm to 15 micrometres. Spectrometers that overlap step back once or twice.
    in_range = (low >= 200 and high <= 15_000) or (low >= 0.2 and high <= 15 and not whole)
    ordered = max(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) >= 0.9 * len(steps)
    return in_range and ordered and not (whole and (set(steps) == {1} or (low >= 1900 and high <= 2100)))


def wavelengths_in(names: Sequence[str]) -> list[tuple[str, str]]:
    """The number and the unit in each name, as in "B3 (560 nm)" or "rhos_560". Both are empty where there is none."""
    spelled = [_spelled(name) for name in names]
    if any(number for number, _ in spelled):
        return spelled
    bare = [match for name in names if (match := _WITHOUT_UNIT.fullmatch(name.strip()))]
    numbers = [float(match[2]) for match in bare]
    if bare and len(bare) == len(names) and all(not match[1] or _SPECTRAL_WORD.fullmatch(match[1]) for match in bare):
        said = all(match[1] for match in bare) and min(numbers) >= 200
        if said or are_wavelengths(numbers):
            return [(match[2], "") for match in bare]
    return spelled


def names_categories(name: str) -> bool:
    """True of QA_PIXEL, SCL or Fmask. Not of "Mask (Band 3:scene)", as ENVI calls a band that it has masked."""
    return "(" not in name and any(map(_CATEGORICAL.fullmatch, (name, *re.split(r"[\W_]+", name))))


def _spelled(name: str) -> tuple[str, str]:
    for start, number, unit in _WITH_UNIT.findall(name):
        # A bare "mm" is more often rain than a wavelength.
        if length_unit(unit) and unit.lower() != "mm":
            number = number.replace(",", ".")
            is_range = start and float(number) / 2 < float(start) < float(number)  # unlike "Band 3 - 560 nm"
            return f"{(float(start) + float(number)) / 2:g}" if is_range else number, unit
    return "", ""
