"""The variables of a MATLAB file. SciPy reads versions 5 to 7; version 7.3 is HDF5, with its axes in reverse order."""

from __future__ import annotations

import threading
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from ...errors import InputError
from ..folders import opened
from ..pixels import Box, Layout, Pixels, complex_data, damaged
from .containers.axes import Axes
from .containers.file import Container, attribute, is_numeric, numbers, sizes_of, text
from .containers.pixels import ArrayPixels
from .request import Request

_TYPES = {"double": "f8", "single": "f4"} | {
    f"{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)
}


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    pixels: Callable[[], Pixels] | None = None  # where a part can be read without the rest


def variables_of(request: Request) -> dict[str, Variable]:
    """The numeric ones, with their axes in MATLAB's order."""
    return _hdf5_variables(request) if request.head.startswith(b"MATLAB 7.3") else _variables(request)


def _variables(request: Request) -> dict[str, Variable]:
    from scipy import io

    def read(reader: Callable[..., Any], **options: Any) -> Any:
        with opened(request.path) as file:
            try:
                return reader(file, **options)
            except MemoryError:
                raise
            except Exception:  # SciPy raises half a dozen kinds for a file that is cut short
                raise InputError(f"{damaged(request.name)}.") from None

    def load(name: str) -> np.ndarray:
        values = read(io.loadmat, variable_names=[name])[name]
        if values.dtype.kind == "c":
            raise complex_data(request.name)
        return values

    listed = ((name, shape, kind) for name, shape, kind in read(io.whosmat) if kind in _TYPES)
    return {name: Variable(shape, np.dtype(_TYPES[kind]), partial(load, name)) for name, shape, kind in listed}


def _hdf5_variables(request: Request) -> dict[str, Variable]:
    container = request.stack.enter_context(closing(Container(request.path, "HDF5")))

    def variable(array: Any, kind: str) -> Variable:
        def pixels() -> Pixels:
            stored = ArrayPixels(container, array, Axes(2, 1, 0))
            return request.stack.enter_context(closing(stored))

        return Variable(sizes_of(array)[::-1], np.dtype(_TYPES[kind]), lambda: numbers(array).T, pixels)

    kinds = {name: text(attribute(array, "MATLAB_class")) or "double" for name, array in container.arrays.items()}
    return {
        name[1:]: variable(array, kinds[name])
        for name, array in container.arrays.items()
        if is_numeric(array) and kinds[name] in _TYPES and sizes_of(array) and not name.startswith("/#")
    }


class LoadedPixels:
    """A variable that can only be read whole, which happens when the first value is wanted."""

    def __init__(self, variable: Variable) -> None:
        self.layout = Layout(variable.shape, variable.dtype, (1, 1, 1), (2, 1, 0))
        self._load, self._lock = variable.load, threading.Lock()
        self._values: np.ndarray | None = None

    def copy(self, box: Box, out: np.ndarray) -> None:
        with self._lock:
            if self._values is None:
                self._values = self._load()
        out[...] = self._values[box]

    def close(self) -> None:
        self._values = None
