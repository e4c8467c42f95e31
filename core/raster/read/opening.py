"""From a name to a `Scene`, by whichever road the format needs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ...errors import InputError
from ...progress import Progress
from ..gdal_calls import clean_text, guarded
from ..pixels import damaged
from ..scene import Scene, selected, with_band_axis
from . import containers
from .dataset_input import dataset_scene, open_dataset
from .envi_input import find_envi, open_envi
from .locate import files_behind, split_name
from .options import BandAxis, ReadOptions

_MOST_LISTED = 20


def open_scene(source: str | os.PathLike[str], options: ReadOptions, stack: ExitStack, progress: Progress) -> Scene:
    """The chosen part of a raster, open for as long as `stack` is."""
    try:
        return selected(_whole(os.fspath(source), options.band_axis, stack, progress), options)
    except OSError as error:
        raise InputError(f"{error.filename or 'The input'} cannot be read: {error.strerror}.") from None


def _whole(source: str, axis: BandAxis, stack: ExitStack, progress: Progress) -> Scene:
    path, subdataset = split_name(source)
    files = files_behind(path)
    fields: Mapping[str, str] = {}
    if path == source and (envi := find_envi(path)):
        if envi.is_raw:
            return with_band_axis(open_envi(envi, stack, progress), axis)
        source, files = envi.data, files_behind(envi.data)
        if "tiff" in envi.fields.get("file type", "").lower():
            fields, files = envi.fields, [*files, envi.header]
    name = os.path.basename(files[0])
    dataset = open_dataset(source, name)
    with guarded(InputError, damaged(name)):
        if not dataset.RasterCount:
            source = _only_subdataset(dataset, name)
            subdataset, dataset = split_name(source)[1], open_dataset(source, name)
        scene = dataset_scene(dataset, source, files, fields, stack, progress)
        driver = dataset.GetDriver().ShortName
        cube = driver in containers.DRIVERS and containers.container_scene(
            scene, subdataset, axis, driver, stack, progress
        )
    return cube or with_band_axis(scene, axis)


def _only_subdataset(dataset: Any, name: str) -> str:
    # A description starts with the shape, as [1280x1242x285]. Cubes are listed first.
    found = sorted(dataset.GetSubDatasets(), key=lambda pair: -pair[1].partition("]")[0].count("x"))
    names = [clean_text(source) for source, _ in found]
    if not names:
        raise InputError(f"{name} holds no raster.")
    if len(names) > 1:
        more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
        listed = ", ".join(names[:_MOST_LISTED])
        raise InputError(f"{name} holds {len(names)} rasters, so choose one of them as the input: {listed}{more}.")
    return names[0]
