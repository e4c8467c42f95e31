import numpy as np
import pytest
from estimators import subspace_of
from made_scenes import grain, offsets
from scipy import linalg, ndimage


def low_rank(rank, bands):
    """Textures of falling strength, the weakest ten times the noise."""
    rng = np.random.default_rng(rank)
    spectra = np.linalg.qr(ndimage.gaussian_filter1d(rng.standard_normal((bands, rank)), 2, 0))[0]
    images = ndimage.gaussian_filter(rng.standard_normal((70, 70, rank)), (1.5, 1.5, 0))
    return (images / images.std() * np.geomspace(3, 0.1, rank)) @ spectra.T, spectra


@pytest.mark.parametrize(("rank", "bands"), [(2, 24), (6, 24), (3, 100), (15, 100)])
def test_rank_and_subspace_under_white_noise(rank, bands):
    clean, spectra = low_rank(rank, bands)
    found = subspace_of(grain(clean))
    assert rank <= found.rank <= 1.3 * rank + 1
    assert linalg.subspace_angles(found.basis * found.noise[:, None], spectra).max() < 0.05


@pytest.mark.parametrize("fault", ["shared by bands", "shared by pixels", "stripes", "oblique stripes"])
def test_a_fault_that_is_left_in_does_not_inflate_the_rank(fault):
    clean, _ = low_rank(8, 100)
    white = grain(0 * clean)
    noise = {
        "shared by bands": ndimage.gaussian_filter1d(white, 1, 2),
        "shared by pixels": ndimage.gaussian_filter(white, (0.6, 0.6, 0)),
        "stripes": white + offsets(clean.shape, 0.015),
        "oblique stripes": white + offsets(clean.shape, 0.015, degrees=31),
    }[fault]
    assert 8 <= subspace_of(clean + noise).rank <= 12
