"""MATLAB files, as test scenes come: rows x columns x bands, or bands x pixels with the image's size beside them."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ..band_names import are_wavelengths
from ..bands import Band, with_lists
from ..pixels import TransposedPixels
from ..read.containers.axes import BY_POSITION, axis_taken
from ..read.containers.choice import is_ancillary
from ..read.mat_files import LoadedPixels, Variable, variables_of
from ..read.options import BandAxis
from ..read.request import Request, SeveralRasters
from ..scene import AXES, Scene, check_size

_SIZE_NAMES = (("nrow", "ncol"), ("h", "w"), ("rows", "cols"), ("lines", "cols"))
_FEWEST_BANDS = 5  # a cube with fewer beside one with more is a colour picture


def knows(request: Request) -> bool:
    return request.head.startswith(b"MATLAB ") and b"MAT-file" in request.head[:32]


def scene(request: Request) -> Scene:
    variables = variables_of(request)
    name, cube = _chosen(request, {name: _as_cube(each, variables) for name, each in variables.items()})
    vectors = {key: each for key, each in variables.items() if math.prod(each.shape) == max(each.shape) in cube.shape}
    lists = {key: each.load().ravel() for key, each in vectors.items()}
    centres = [
        values for key, values in lists.items() if "fwhm" not in key.lower() and are_wavelengths(values.tolist())
    ]
    axis = request.axis or _band_axis(request, cube.shape, [len(values) for values in centres])
    stored = cube.pixels() if cube.pixels else request.stack.enter_context(closing(LoadedPixels(cube)))
    pixels = TransposedPixels(stored, AXES[axis])
    pixels.layout = replace(pixels.layout, direct=not cube.pixels)
    check_size(request.name, *pixels.layout.shape)
    count = pixels.layout.shape[0]
    found = {"wavelength": centres, "fwhm": [values for key, values in lists.items() if "fwhm" in key.lower()]}
    fields = {key: ",".join(map(str, values)) for key in found for values in found[key] if len(values) == count}
    request.progress.info(f"The variable {name} of {request.name} is read.")
    return Scene(request.name, (request.path,), pixels, with_lists([Band()] * count, fields))


def _chosen(request: Request, cubes: dict[str, Variable]) -> tuple[str, Variable]:
    rasters = {name: cube for name, cube in cubes.items() if len(cube.shape) == 3 and min(cube.shape[:2]) > 1}
    if request.subdataset:
        rasters = {name: cube for name, cube in rasters.items() if name == request.subdataset}
    for is_main in (
        lambda name, cube: cube.shape[2] > 1,
        lambda name, cube: min(cube.shape) >= _FEWEST_BANDS,
        lambda name, cube: not is_ancillary(name),
    ):
        rasters = {name: cube for name, cube in rasters.items() if is_main(name, cube)} or rasters
    if not rasters:
        raise InputError(
            f"{request.name} has no such array of rows x columns x bands: save one as a variable of its own."
        )
    if len(rasters) > 1:
        raise SeveralRasters(request.name, [f'MATLAB:"{request.path}":{name}' for name in rasters])
    return next(iter(rasters.items()))


def _band_axis(request: Request, shape: tuple[int, ...], list_lengths: list[int]) -> BandAxis:
    listed = [axis for axis, size in zip(BY_POSITION, shape) if size in list_lengths]
    if listed:
        return listed[-1]
    if shape[1] == shape[2] > shape[0]:
        taken = axis_taken(BandAxis.FIRST, request.name, shape)
        request.progress.warning(f"{taken}, going by the sizes alone: set BAND_AXIS if that is wrong.")
        return BandAxis.FIRST
    request.progress.info(f"{axis_taken(BandAxis.LAST, request.name, shape)}, as is usual in MATLAB.")
    return BandAxis.LAST


def _as_cube(variable: Variable, variables: dict[str, Variable]) -> Variable:
    """A matrix as an image of one band, or as a cube if one of its sides counts the pixels, column by column."""
    if len(variable.shape) != 2:
        return variable
    scalars = {name.lower(): each for name, each in variables.items() if each.shape == (1, 1)}
    for names in (names for names in _SIZE_NAMES if set(names) <= set(scalars)):
        rows, columns = (int(scalars[name].load()[0, 0]) for name in names)
        if rows * columns in variable.shape:
            turned = variable.shape[1] == rows * columns
            shape = (rows, columns, variable.shape[not turned])
            return Variable(shape, variable.dtype, partial(_folded, variable, turned, shape))
    return Variable((*variable.shape, 1), variable.dtype, lambda: variable.load()[:, :, None])


def _folded(matrix: Variable, turned: bool, shape: tuple[int, ...]) -> np.ndarray:
    return (matrix.load().T if turned else matrix.load()).reshape(shape, order="F")
