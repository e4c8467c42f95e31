import numpy as np
import pytest

from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.model import sample
from lrtdahl.core.progress import Progress


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_PIXELS", 10_000)


def test_the_sample_is_bounded_and_knows_where_its_pixels_lie():
    places = np.indices((384, 256), np.float32)
    drawn = sample.draw_sample(ArrayCube(places), Progress())
    known = ~np.isnan(drawn.patch.values[0])
    assert 9_000 < known.sum() == drawn.windows[0].size < 15_000
    np.testing.assert_array_equal(drawn.patch.values[:, known], [drawn.patch.rows[known], drawn.patch.columns[known]])


def test_the_only_valid_corner_is_found():
    for top, left in np.ndindex(6, 4):
        corner = np.full((1, 384, 256), np.nan)
        corner[0, 64 * top, 64 * left : 64 * left + 2] = 1, 2
        assert np.isfinite(sample.draw_sample(ArrayCube(corner), Progress()).windows).sum() == 2
