"""The one door to both solvers: checks the scene, picks the solver and logs what it chose."""

from __future__ import annotations

import sys
from dataclasses import asdict
from importlib import import_module
from types import ModuleType

from ..cube import Cube
from ..errors import InputError, SettingError
from ..numerics import blas
from ..progress import Progress
from ..results import Choices, Emit, Findings, Part
from ..settings import Method, Settings

_BLAS_CURES = {
    "linux": "Install OpenBLAS (libopenblas0-pthread on Debian and Ubuntu)",
    "win32": "Update python3-scipy with OSGeo4W Setup, or install another release of QGIS,",
    "darwin": "Install a build of QGIS whose SciPy uses Accelerate or OpenBLAS,",
}


def restore(
    cube: Cube,
    settings: Settings,
    wanted: frozenset[Part],
    emit: Emit,
    progress: Progress,
    detectors: Cube | None = None,
) -> Findings:
    """Hands the wanted parts to `emit` on this thread, in blocks that cover the scene once, row by row.

    The first band of `detectors` numbers each pixel's detector.
    """
    given = _given_lines(detectors, settings)
    findings: Findings = _solver(cube, settings, progress).restore(cube, settings, wanted, emit, progress, *given)
    for name, value in asdict(findings.choices).items():
        progress.info(f"{name.upper()} = {value:g}")
    for family in findings.families:
        progress.info(f"Stripes were removed along {family}.")
    if given and all(family.shape != "given" for family in findings.families):
        progress.warning("No stripes were found along the lines of DETECTORS: check that its first band numbers them.")
    return findings


def choose(cube: Cube, settings: Settings, progress: Progress, detectors: Cube | None = None) -> Choices:
    """The values that `restore` would use, without restoring."""
    given = _given_lines(detectors, settings)
    choices: Choices = _solver(cube, settings, progress).choose(cube, settings, progress, *given)
    return choices


def _given_lines(detectors: Cube | None, settings: Settings) -> tuple[Cube, ...]:
    if detectors is None or not settings.remove_stripes:
        return ()
    if settings.method is Method.PUBLISHED:
        raise SettingError("DETECTORS needs the default method: the published one knows only rows and columns.")
    return (detectors,)


def _solver(cube: Cube, settings: Settings, progress: Progress) -> ModuleType:
    bands, rows, columns = cube.shape
    if bands < 1 or rows * columns < 1:
        raise InputError("The scene is empty.")
    if rows * columns == 1:
        raise InputError("The scene is a single pixel, and noise cannot be told from signal in one spectrum.")
    settings.check_ranks(bands, rows, columns)
    if blas.is_slow():
        cure = _BLAS_CURES.get(sys.platform, "Install OpenBLAS")
        progress.warning(
            "SciPy has no optimised BLAS here, so this run will be many times slower than it could be. "
            f"{cure} and restart QGIS."
        )
    # Only the solver in use is loaded: each takes a noticeable part of a short run to import.
    return import_module(f".{settings.method.name.lower()}", __package__)
