"""The one door to both solvers: checks the scene, picks the solver and logs what it chose."""

from __future__ import annotations

from dataclasses import asdict
from importlib import import_module
from types import ModuleType

from ..cube import Cube
from ..errors import InputError
from ..numerics import blas
from ..progress import Progress
from ..results import Choices, Emit, Findings, Part
from ..settings import Settings


def restore(cube: Cube, settings: Settings, wanted: frozenset[Part], emit: Emit, progress: Progress) -> Findings:
    """Hands the wanted parts to `emit` on this thread, in blocks that cover the scene once, row by row."""
    findings: Findings = _solver(cube, settings, progress).restore(cube, settings, wanted, emit, progress)
    for name, value in asdict(findings.choices).items():
        progress.info(f"{name.upper()} = {value:g}")
    return findings


def choose(cube: Cube, settings: Settings, progress: Progress) -> Choices:
    """The values that `restore` would use, without restoring."""
    choices: Choices = _solver(cube, settings, progress).choose(cube, settings, progress)
    return choices


def _solver(cube: Cube, settings: Settings, progress: Progress) -> ModuleType:
    bands, rows, columns = cube.shape
    if bands < 1 or rows * columns < 1:
        raise InputError("The scene is empty.")
    if rows * columns == 1:
        raise InputError("The scene is a single pixel, and noise cannot be told from signal in one spectrum.")
    settings.check_ranks(bands, rows, columns)
    if blas.is_slow():
        progress.warning(
            "SciPy has no optimised BLAS here, so this run will be many times slower than it could be. "
            "Install OpenBLAS (libopenblas0-pthread on Debian and Ubuntu) and restart QGIS."
        )
    # Only the solver in use is loaded: each takes a noticeable part of a short run to import.
    return import_module(f".{settings.method.name.lower()}", __package__)
