"""NEON's airborne reflectance, as tiles or flight lines: bands last, and the grid in an ENVI line of text."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..bands import Band
from ..georeference import Georeference, crs_named
from ..read.containers.file import Container, attribute, number, numbers
from ..read.containers.scene import array_scene
from ..read.envi_input import stand_in
from ..read.options import BandAxis
from ..read.request import Request
from ..scene import Scene

_CUBE = "Reflectance/Reflectance_Data"


def knows(request: Request) -> bool:
    container = request.container
    cube = container.find(_CUBE) if container else None
    return bool(container and cube and (not request.subdataset or cube in container.named(request.subdataset)))


def scene(request: Request) -> Scene:
    container = request.opened_container()
    cube = container.find(_CUBE)
    grid = _grid(container)
    if not grid.transform:
        request.progress.warning(f"{request.name} has no Map_Info that can be read, so the outputs have no grid.")
    plain = array_scene(request, container, cube, BandAxis.LAST, grid)
    group = container.groups[cube.GetFullName().rpartition("/")[0]]
    windows = [numbers(attribute(group, f"Band_Window_{index}_Nanometers")) for index in (1, 2)]
    scale = 1 / (number(cube, "Scale_Factor") or 1)  # NEON divides by it
    return replace(plain, bands=tuple(_band(band, scale, windows) for band in plain.bands))


def _band(band: Band, scale: float, windows: list[Any]) -> Band:
    """Water vapour leaves no signal within the windows."""
    inside = [low <= float(band.wavelength or 0) <= high for low, high in (each for each in windows if each.size == 2)]
    return replace(band, scale=scale, good=not any(inside) if inside else band.good)


def _grid(container: Container) -> Georeference:
    code, wkt, map_info = (
        container.text_in(f"Coordinate_System/{name}") for name in ("EPSG.Code", "Coordinate_System_String", "Map_Info")
    )
    with stand_in({"map info": "{" + map_info.strip("{}") + "}"} if map_info else {}) as twin:
        grid = Georeference.of(twin)
    return replace(grid, crs=crs_named(code) or crs_named(wkt) or grid.crs)
