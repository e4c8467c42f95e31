"""The true pixel size of each band, and the view of bands on their own grid."""

import numpy as np
import pytest
from made_scenes import grain, landscape

from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.model import sample
from lrtdahl.core.model.native_grid import Grid, NativeCube, native_grids
from lrtdahl.core.progress import Progress

SMALL = np.moveaxis(grain(landscape(130, 130, 3)), 2, 0)


def enlarged(image, size):
    return image.repeat(size, 0).repeat(size, 1)[1:121, 4:124]


STACK = np.stack([enlarged(image, size) for image, size in zip(SMALL, (1, 2, 6))])


@pytest.mark.parametrize("pixels", [200_000, 5_000])
def test_sizes_and_leads_from_the_whole_and_from_windows(pixels, monkeypatch):
    monkeypatch.setattr(sample, "_MOST_PIXELS", pixels)
    grids = native_grids(sample.draw_sample(ArrayCube(STACK), Progress()), frozenset())
    assert {grid: bands.tolist() for grid, bands in grids.items()} == {
        Grid(): [0],
        Grid(2, (1, 0)): [1],
        Grid(6, (1, 4)): [2],
    }


def test_a_band_comes_back_from_its_own_grid_in_any_window():
    grid, window = Grid(6, (1, 4)), (slice(7, 120), slice(0, 33))
    native = NativeCube(ArrayCube(STACK), np.array([2]), grid)
    np.testing.assert_array_equal(native.read(slice(0, 21), slice(0, 21)), SMALL[2:, :21, :21])
    np.testing.assert_array_equal(grid.enlarged(native.read(*grid.covering(window)), window), STACK[2:, 7:, :33])
