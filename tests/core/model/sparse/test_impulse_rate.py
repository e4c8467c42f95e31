import numpy as np
import pytest
from estimators import patch_of, subspace_of
from made_scenes import grain, impulses, landscape

from lrtdahl.core.model.sparse.impulse_rate import fit_impulses
from lrtdahl.core.model.sparse.impulses import ImpulseSearch

NOISY = grain(landscape(bands=60))
SUBSPACE = subspace_of(NOISY)


def searched(cube):
    search = ImpulseSearch(SUBSPACE, np.diag(1 / SUBSPACE.power), SUBSPACE.whiten(patch_of(cube).values), None)
    found = None
    for _ in range(3):
        found = fit_impulses(search, found, 1.0)
        search.run(found)
    unknown = search.finish().unknown
    return found, np.zeros(cube.shape, bool) if unknown is None else np.moveaxis(unknown, 0, 2)


@pytest.mark.parametrize("rate", [0, 0.02, 0.1])
def test_the_rate_and_the_places(rate):
    cube, struck = impulses(NOISY, rate)
    found, marked = searched(cube)
    assert found.rate.mean() == pytest.approx(rate, rel=0.15, abs=1e-6)
    assert not (np.abs(cube - NOISY) > 0.1)[~marked].any()
    assert marked[~struck].mean() < 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_spikes_in_one_pixel_and_a_few_bands(sign):
    rng, spikes = np.random.default_rng(0), np.zeros_like(NOISY)
    for row, column, band, width in rng.integers((0, 0, 0, 2), (64, 72, 56, 5), (120, 4)):
        spikes[row, column, band : band + width] = sign * rng.uniform(0.2, 0.5)
    marked = searched(NOISY + spikes)[1]
    assert marked[spikes != 0].mean() > 0.95
    assert marked[spikes == 0].mean() < 1e-4


def test_an_absorption_in_one_pixel_and_an_emission_in_two_are_spared():
    cube = NOISY.copy()
    cube[10, 10, 30:33] -= 0.2
    cube[40, 40:42, 20:23] += 0.2
    assert not searched(cube)[1].any()
