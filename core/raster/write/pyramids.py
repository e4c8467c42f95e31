"""Erdas .aux files. GDAL shows their pyramids for any raster of the same stem and size, whoever they were made for."""

from __future__ import annotations

from pathlib import Path, PureWindowsPath

from osgeo import gdal

from ...errors import OutputError
from ..gdal_calls import need, optional


def old_pyramids(target: Path, shape: tuple[int, ...]) -> dict[str, Path]:
    """The .aux files to remove when a raster of this shape is written to `target`, keyed as its companions are.

    Raises `OutputError` if the new raster would be drawn with the pyramids of another, which are not ours to remove.
    """
    found: dict[str, Path] = {}
    for path in (target.with_name(base + end) for base in (target.name, target.stem) for end in (".aux", ".AUX")):
        if not path.is_file() or any(map(path.samefile, found.values())):
            continue
        owner, size = _described(path)
        if not owner:
            continue
        other = path.with_name(owner)
        if not other.exists() or (target.exists() and other.samefile(target)):
            found[f".aux{len(found)}"] = path
        elif size == shape:
            raise OutputError(
                f"{target.name} would be drawn with the pyramids of {owner}, which are in {path.name}: "
                "choose another name."
            )
    return found


def _described(path: Path) -> tuple[str, tuple[int, ...]]:
    """The name and shape of the raster that the file was made for. Other programs write .aux files too."""
    with optional():
        dataset = need(gdal.OpenEx(str(path), gdal.OF_RASTER, allowed_drivers=["HFA"]))
        owner = PureWindowsPath(dataset.GetMetadataItem("HFA_DEPENDENT_FILE", "HFA") or "").name
        return owner, (dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize)
    return "", ()
