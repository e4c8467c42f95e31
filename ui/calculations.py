"""What the dialog works out without writing a file. Both run off the main thread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingUtils

from ..core.cube import ArrayCube
from ..core.progress import Progress
from ..core.raster import RasterCube, open_raster
from ..core.raster.read.reader import load
from ..core.raster.read.same_grid import open_on_grid
from ..core.results import Block, Choices, Findings, Part
from ..core.settings import Settings
from ..processing_provider.source import Source
from .fields import ESTIMATED


@dataclass(frozen=True)
class Preview:
    """A window as bands x rows x columns, in stored units."""

    before: np.ndarray
    after: np.ndarray
    findings: Findings
    corner: tuple[int, int, int]  # the band, row and column in the file at which it starts, from 0
    wavelengths: tuple[float, ...] | None
    wavelength_units: str


def estimate(source: Source, detectors: str, settings: Settings, progress: Progress) -> Choices:
    from ..core.solvers.dispatch import choose

    automatic: dict[str, Any] = dict.fromkeys(ESTIMATED)
    with _opened(source, settings, progress.part(0, 0.2)) as cube, _lines(detectors, cube, settings, progress) as lines:
        return choose(cube, replace(settings, **automatic), progress.part(0.2, 1), lines)


def preview(source: Source, detectors: str, settings: Settings, progress: Progress) -> Preview:
    from ..core.solvers.dispatch import restore

    with _opened(source, settings, progress.part(0, 0.1)) as cube, _lines(detectors, cube, settings, progress) as lines:
        before = cube.read(slice(None), slice(None))
        numbers = lines and ArrayCube(lines.read(slice(None), slice(None)))
    after = np.empty_like(before)

    def keep(block: Block) -> None:
        after[:, block.rows, block.columns] = block.parts[Part.RESTORED]

    window = ArrayCube(before, cube.bad_bands)
    findings = restore(window, settings, frozenset({Part.RESTORED}), keep, progress.part(0.1, 1), numbers)
    band, row, column = (span.start for span in cube.scene.box)
    return Preview(before, after, findings, (band, row, column), cube.wavelengths, cube.wavelength_units)


@contextmanager
def _lines(path: str, cube: RasterCube, settings: Settings, progress: Progress) -> Iterator[RasterCube | None]:
    """The part of the detector map that lies under `cube`."""
    with ExitStack() as stack:
        if not path:
            yield None
            return
        scene, options = open_on_grid(path, "DETECTORS", cube.scene, stack, progress)
        folder = QgsProcessingUtils.tempFolder()
        yield load(scene, options, stack, settings.memory_mb / cube.shape[0], 1, folder, progress.silent())


def _opened(source: Source, settings: Settings, progress: Progress) -> Any:
    return open_raster(
        source.path,
        source.options,
        memory_mb=settings.memory_mb,
        scratch_dir=QgsProcessingUtils.tempFolder(),
        workers=settings.threads,
        progress=progress,
    )
