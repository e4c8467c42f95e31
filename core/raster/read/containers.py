"""NetCDF and HDF5 arrays: which axis holds the bands, and where the wavelengths are."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...progress import Progress
from ..bands import Band, per_band, with_spectrum, with_units
from ..gdal_calls import clean_text, need, optional
from ..georeference import Georeference
from ..pixels import ArrayPixels, DatasetPixels, TransposedPixels, numpy_type
from ..scene import AXES, MAX_BANDS, Scene, check_size
from .options import BandAxis

DRIVERS = ("netCDF", "HDF5", "HDF5Image")

_BY_POSITION = (BandAxis.FIRST, BandAxis.MIDDLE, BandAxis.LAST)
_SPECTRAL_NAME = re.compile(r"band|wave|^wv?l|spectr|channel|lambda", re.IGNORECASE)
_SPATIAL_NAME = re.compile(r"^([xy](dim)?|lat.*|lon.*|rows?|col.*|lines?|samples?|.*track|.*ing)$", re.IGNORECASE)
_LISTS = {
    "wavelength": r"(cent(er|re|ral)_)?(wavelengths?|wv?l)(_cent(er|re)s?)?|list_cw_{sensor}",
    "fwhm": r"fwhm|list_fwhm_{sensor}",
    "bbl": r"bbl|good_wavelengths|list_cw_{sensor}_flags",
}


def container_scene(
    classic: Scene, subdataset: str, axis: BandAxis, driver: str, stack: ExitStack, progress: Progress
) -> Scene | None:
    """The scene with its bands on the right axis, given how GDAL shows it. None unless it is a cube."""
    arrays: list[Any] = []
    attributes: list[Any] = []
    with optional():
        root = need(gdal.OpenEx(classic.files[0], gdal.OF_MULTIDIM_RASTER, allowed_drivers=list(DRIVERS)))
        for group in _groups(root.GetRootGroup()):
            arrays += filter(None, (group.OpenMDArray(name) for name in group.GetMDArrayNames() or ()))
            attributes += group.GetAttributes() or ()
    named = [a for a in arrays if a.GetDimensionCount() > 2 and (not subdataset or _same(a.GetFullName(), subdataset))]
    if not named:
        return None
    array = named[0]
    lists = _spectral_lists(array, arrays, attributes)
    while len(sizes := [dimension.GetSize() for dimension in array.GetDimensions()]) > 3 and 1 in sizes:
        array = array.GetView("[" + ":," * sizes.index(1) + "0,...]")
    if array.GetDimensionCount() > 3:
        raise InputError(f"{classic.name} has more than three dimensions: save one cube of it as a file of its own.")
    if axis is BandAxis.AUTO:
        axis = _band_axis(classic, array, [len(values) for values, _ in lists["wavelength"]], progress)
    shape = tuple(array.GetDimensions()[index].GetSize() for index in AXES[axis])
    check_size(classic.name, *shape)
    as_shown = axis is BandAxis.FIRST and shape == classic.pixels.layout.shape
    scene = classic if as_shown else _rearranged(classic, array, AXES[axis], shape[0])
    if as_shown and driver == "netCDF" and isinstance(classic.pixels, DatasetPixels):
        # Only this driver knows whether the rows run north or south, but it does not say how deep a chunk is.
        layout = classic.pixels.layout
        classic.pixels.layout = replace(layout, block=(max(array.GetBlockSize()[0], 1), *layout.block[1:]))
    else:
        dtype = numpy_type(array.GetDataType().GetNumericDataType(), classic.name)
        stored = stack.enter_context(closing(ArrayPixels(classic.name, array, dtype, classic.pixels.layout.block[1:])))
        scene = replace(scene, pixels=TransposedPixels(stored, AXES[axis]))
    return _with_lists(scene, lists)


def _groups(group: Any, depth: int = 0) -> Iterator[Any]:
    yield group
    if depth < 8:  # links can form a loop
        for child in filter(None, (group.OpenGroup(name) for name in group.GetGroupNames() or ())):
            yield from _groups(child, depth + 1)


def _same(full_name: str, subdataset: str) -> bool:
    # GDAL's subdataset names have underscores for spaces.
    return full_name.strip("/").replace(" ", "_") == subdataset.strip('/"').replace(" ", "_")


def _spectral_lists(cube: Any, arrays: list[Any], attributes: list[Any]) -> dict[str, list[tuple[Any, str]]]:
    """For each of wavelength, fwhm and bbl, the lists in the file that may be it, each with its unit."""
    sensor = "swir" if "swir" in cube.GetName().lower() else "vnir"  # PRISMA has two cubes in a file
    folder = cube.GetFullName().rpartition("/")[0]
    nearest_first = sorted(arrays, key=lambda array: not array.GetFullName().startswith(f"{folder}/"))
    vectors = [a for a in nearest_first if a.GetDimensionCount() == 1 and a.GetTotalElementsCount() <= MAX_BANDS]
    lists: dict[str, list[tuple[Any, str]]] = {key: [] for key in _LISTS}
    for key, pattern in _LISTS.items():
        wanted = re.compile(pattern.format(sensor=sensor), re.IGNORECASE)
        for item in (*(cube.GetAttributes() or ()), *vectors, *attributes):
            if wanted.fullmatch(item.GetName()):
                with optional():
                    lists[key].append(_numbers(item))
    return lists


def _numbers(item: Any) -> tuple[Any, str]:
    if isinstance(item, gdal.Attribute):
        values, unit = np.array(need(item.ReadAsDoubleArray())), ""
    else:
        raw = need(item.Read(buffer_datatype=gdal.ExtendedDataType.Create(gdal.GDT_Float64)))
        values, unit = np.frombuffer(raw), clean_text(item.GetUnit() or "")
    single = item.GetDataType().GetNumericDataType() == gdal.GDT_Float32
    return values.astype(np.float32) if single else values, unit


def _with_lists(scene: Scene, lists: dict[str, list[tuple[Any, str]]]) -> Scene:
    if scene.bands[0].wavelength:
        return scene
    fields = {}
    for key, candidates in lists.items():
        for values, unit in reversed(candidates):
            if len(values) == len(scene.bands):
                fields[key] = ",".join(map(str, values))
                fields[f"{key} units"] = unit
    bands = [with_spectrum(*pair) for pair in zip(scene.bands, per_band(fields, len(scene.bands)))]
    return replace(scene, bands=tuple(with_units(bands)))


def _band_axis(classic: Scene, array: Any, list_lengths: list[int], progress: Progress) -> BandAxis:
    names = [dimension.GetName() for dimension in array.GetDimensions()]
    sizes = [dimension.GetSize() for dimension in array.GetDimensions()]
    sure = (
        [bool(_SPECTRAL_NAME.search(name)) for name in names],
        [not _SPATIAL_NAME.match(name) for name in names],
        [size in list_lengths for size in sizes],
        [classic.georeference.transform is not None, False, False],
    )
    likely = (
        [sizes.count(size) == 1 for size in sizes],
        [2 * size <= sorted(sizes)[1] for size in sizes],
    )
    shape = " x ".join(map(str, sizes))
    for rank, marks in enumerate((*sure, *likely)):
        if sum(marks) == 1:
            axis = _BY_POSITION[marks.index(True)]
            taken = f"The {axis.name.lower()} axis of {classic.name} ({shape}) is read as its bands"
            if rank >= len(sure):
                progress.warning(f"{taken}, going by the sizes alone: set BAND_AXIS if that is wrong.")
            elif axis is not BandAxis.FIRST:
                progress.info(f"{taken}.")
            return axis
    raise InputError(f"{classic.name} does not say which axis of {shape} holds the bands: set BAND_AXIS.")


def _rearranged(classic: Scene, array: Any, axes: tuple[int, ...], count: int) -> Scene:
    georeference = Georeference()
    with optional():
        georeference = Georeference.of(need(array.AsClassicDataset(axes[2], axes[1])))
    old, nodata = classic.bands[0], array.GetNoDataValueAsDouble()
    band = Band(nodata=old.nodata if nodata is None else nodata, scale=old.scale, offset=old.offset, unit=old.unit)
    return replace(classic, bands=(band,) * count, mask=None, georeference=georeference)
