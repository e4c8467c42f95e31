"""A raster file as a `Cube`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from ...progress import Progress
from ...settings import SPECS, Settings
from ..gaps import Gaps, blank
from ..pixels import Box, box_shape
from ..raw import RawPixels
from ..scene import Scene
from .edge_fill import filled_pixels, find_fill
from .opening import open_scene
from .options import EdgeFill, ReadOptions
from .staging import Shifted, Store, stage

_MEMORY_SHARE = 0.375  # the rest is the solver's and the writer's
_MASK_SHARE = 0.025
_NARROW = 4  # a selection this many times narrower than the file is copied, not cut from whole lines at each read


class RasterCube:
    """The chosen part of a raster, in stored units. It can be read until the `open_raster` that made it ends."""

    def __init__(self, scene: Scene, values: Store, mask: Store | None, options: ReadOptions) -> None:
        self.scene = scene
        self.shape = scene.shape
        self.bad_bands = frozenset(index for index, band in enumerate(scene.bands) if band.good is False)
        self.stored_type = scene.pixels.layout.dtype
        self.layer_nodata = options.layer_nodata[scene.box[0]]
        self.fill: float | None = None  # an undeclared fill value that is left out
        self._values, self._mask = values, mask
        self._exact = np.dtype(np.float32 if np.can_cast(self.stored_type, np.float32) else np.float64)
        self._gaps = Gaps(scene.bands, self.layer_nodata, self.stored_type, self._exact)
        self._good = [index for index in range(self.shape[0]) if index not in self.bad_bands]

    @property
    def wavelengths(self) -> tuple[float, ...] | None:
        """One for each band, or None."""
        texts = [band.wavelength for band in self.scene.bands]
        return tuple(map(float, texts)) if all(texts) else None

    @property
    def wavelength_units(self) -> str:
        """As ENVI spells them, such as Nanometers. Empty without wavelengths."""
        return self.scene.bands[0].wavelength_units

    @property
    def band_labels(self) -> tuple[str, ...]:
        """For people: each band's name, or its number in the file, and its wavelength."""
        labels = []
        for number, band in enumerate(self.scene.bands, self.scene.box[0].start + 1):
            name = f"Band {number}" if band.name in ("", band.wavelength_text) else band.name
            labels.append(name if band.wavelength_text in name else f"{name} ({band.wavelength_text})")
        return tuple(labels)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        spans = zip((slice(None), rows, columns), self.shape)
        values = self._read(tuple(slice(*span.indices(size)[:2]) for span, size in spans))
        if self.fill is not None:
            blank(values, filled_pixels(values, self._good, self.fill))
        return values

    def leave_out_edge_fill(self, progress: Progress) -> None:
        self.fill = find_fill(self._read, self.shape, self._good, progress)
        if self.fill is not None:
            progress.warning(
                f"{self.scene.name} has {self.fill:g} in all bands at its edge, so such pixels are left out as "
                "no-data: set EDGE_FILL to keep them if they are data."
            )

    def _read(self, box: Box) -> np.ndarray:
        values = np.empty(box_shape(box), self._exact)
        if values.size:
            self._values.copy(box, values)
            self._gaps.mark(values, box[0].start)
            if self._mask:
                mask_box = _mask_box(self.scene, box)
                valid = np.empty(box_shape(mask_box), bool)
                self._mask.copy(mask_box, valid)
                blank(values, ~valid)
        return values


@contextmanager
def open_raster(
    source: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    memory_mb: int = SPECS["memory_mb"].default,
    scratch_dir: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Iterator[RasterCube]:
    """Opens a file or a GDAL subdataset, using at most 40% of `memory_mb`. Raises `InputError` with the cause."""
    options, progress = options or ReadOptions(), progress or Progress()
    settings = Settings(memory_mb=memory_mb, threads=workers)
    with ExitStack() as stack:
        scene = open_scene(source, options, stack, progress)
        yield load(scene, options, stack, settings.memory_mb, settings.workers, scratch_dir, progress)


def reads_directly(scene: Scene) -> bool:
    """Whether windows come straight from the file, so that `load` takes no time."""
    layout = scene.pixels.layout
    return layout.direct and _NARROW * scene.shape[2] >= layout.shape[2]


def decoding_effort(scene: Scene) -> float:
    """The time that `load` takes, as a share of the time for a compressed file."""
    if reads_directly(scene):
        return 0.0
    return 0.3 if isinstance(scene.pixels, RawPixels) and scene.pixels.layout.parallel else 1.0


def load(
    scene: Scene,
    options: ReadOptions,
    stack: ExitStack,
    memory_mb: float,
    workers: int,
    scratch_dir: str | os.PathLike[str] | None,
    progress: Progress,
) -> RasterCube:
    """Makes the scene quick to read, for as long as `stack` is open."""
    folder = os.fspath(scratch_dir) if scratch_dir else None
    staged = partial(stage, stack=stack, folder=folder, workers=workers)
    mask = None
    split = 0.0
    if scene.mask:
        box = _mask_box(scene, scene.box)
        split = math.prod(box_shape(box)) / (math.prod(box_shape(box)) + math.prod(scene.shape))
        mask = staged(scene.mask, box, memory=int(memory_mb * _MASK_SHARE * 2**20), progress=progress.part(0, split))
    if reads_directly(scene):
        values: Store = Shifted(scene.pixels, scene.box)
    else:
        memory = int(memory_mb * _MEMORY_SHARE * 2**20)
        values = staged(scene.pixels, scene.box, memory=memory, progress=progress.part(split, 1))
    cube = RasterCube(scene, values, mask, options)
    if options.edge_fill is EdgeFill.LEAVE_OUT:
        cube.leave_out_edge_fill(progress)
    progress.advance(1)
    return cube


def _mask_box(scene: Scene, box: Box) -> Box:
    return box if scene.mask and scene.mask.layout.shape[0] > 1 else (slice(0, 1), *box[1:])
