import numpy as np
import pytest
from made_scenes import landscape, rms

from lrtdahl.core import denoise
from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.errors import InputError, SettingError
from lrtdahl.core.evaluation.simulate import CASES, simulate
from lrtdahl.core.progress import Progress
from lrtdahl.core.results import Part


def grey(bands=20, rows=700, columns=100):
    """Mid grey, with a range of 0 to 1 set by two pixels."""
    values = np.full((bands, rows, columns), 0.5, np.float32)
    values[:, 0, :2] = 0, 1
    return values


def noisy(values, case, seed=0, bad_bands=(), blocks=None, **more):
    out = np.full(values.shape, np.inf)

    def emit(block):
        out[:, block.rows, block.columns] = block.parts[Part.RESTORED]
        if blocks is not None:
            blocks.append(block)

    simulate(ArrayCube(values, frozenset(bad_bands)), case, seed, emit, Progress(), **more)
    return out


def stripe_offsets(case):
    """The offset of each column in the bands with stripes and no dead line, and which columns are alive."""
    values = noisy(grey(rows=3000), case)
    alive = values.any(1)
    values[(values == 0) | (values == 1)] = np.nan
    offsets = np.nansum(values - 0.5, 1) / np.maximum(np.isfinite(values).sum(1), 1)
    return offsets[(np.abs(offsets).max(1) > 0.03) & alive.all(1)], alive


def test_case_2_has_the_noise_of_table_1():
    values = noisy(grey(), 2)
    values = values[values.any(1).all(1)]
    assert (values == 0).mean() == pytest.approx(0.1, abs=0.005)
    assert (values == 1).mean() == pytest.approx(0.1, abs=0.005)
    values[(values == 0) | (values == 1)] = np.nan
    np.testing.assert_allclose(np.nanstd(values, 1).mean(1), 0.1, rtol=0.02)


def test_case_1_varies_by_band_and_has_no_lines():
    values = noisy(grey(60, 200), 1)
    hit = (values == 0) | (values == 1)
    for measured in (hit.mean((1, 2)), np.nanstd(np.where(hit, np.nan, values), (1, 2))):
        assert measured.min() < 0.03
        assert 0.17 < measured.max() < 0.21
    assert np.abs(values.mean(1) - 0.5).max() < 0.09


@pytest.mark.parametrize(
    ("case", "low", "high"), [(2, 0.33, 0.5), (3, 0.5, 0.7), (4, 0.3, 0.4), (5, 0.3, 0.4), (6, 0.1, 0.45)]
)
def test_share_of_striped_columns(case, low, high):
    offsets, alive = stripe_offsets(case)
    assert 4 <= len(offsets) <= 8
    assert low <= (np.abs(offsets) > 0.02).mean() <= high
    assert np.abs(offsets).max() < 0.27
    assert np.count_nonzero(~alive.all(1)) == 4
    assert (np.abs(offsets[:, 10:] - offsets[:, :-10]).max() < 0.03) == (case == 4)
    assert ((np.abs(np.diff(offsets)) > 0.03).sum(1).max() <= 6) == (case == 6)


def test_the_seed_decides_and_the_block_size_does_not():
    values, small, large = grey(30, 150, 200), [], []
    first = noisy(values, 5, 7, blocks=small, memory_mb=1)
    np.testing.assert_array_equal(first, noisy(values, 5, 7, blocks=large))
    assert len(small) > len(large)
    assert (first != noisy(values, 5, 8)).mean() > 0.9
    assert (first[:, :64, :64] != first[:, 64:128, :64]).mean() > 0.9


def test_noise_is_in_each_bands_units():
    values, gain = grey(3, 30, 40), np.array([1e-3, 1, 5e3])[:, None, None]
    np.testing.assert_allclose(noisy((values + 2) * gain, 3) / gain - 2, noisy(values, 3), atol=1e-5)


def test_no_data_and_constant_and_bad_bands_are_left_alone():
    values = grey(5, 30, 40)
    values[0], values[1], values[:, 10:20] = np.nan, 4, np.nan
    found = noisy(values, 2, bad_bands=[2])
    np.testing.assert_array_equal(found[:3], values[:3])
    np.testing.assert_array_equal(np.isnan(found), np.isnan(values))


@pytest.mark.parametrize("case", range(1, len(CASES) + 1))
@pytest.mark.parametrize("shape", [(1, 9, 1), (2, 3, 4)])
def test_tiny_scenes(case, shape):
    values = np.random.default_rng(0).random(shape)
    assert 0 < np.abs(noisy(values, case) - values).max() < 2


@pytest.mark.parametrize(
    ("values", "case", "seed", "error", "message"),
    [
        (grey(1, 4, 4), 8, 0, SettingError, "CASE must be .* 1 to 7"),
        (grey(1, 4, 4), 1, -1, SettingError, "SEED"),
        (np.full((1, 4, 4), np.nan), 1, 0, InputError, "no valid pixel"),
        (np.ones((1, 4, 4)), 1, 0, InputError, "constant"),
    ],
)
def test_refusals(values, case, seed, error, message):
    with pytest.raises(error, match=message):
        noisy(values, case, seed)


def test_a_seed_gives_the_noise_that_it_gave_in_version_0_1():
    values = np.linspace(0, 1, 5 * 70 * 80, dtype="f4").reshape(5, 70, 80)
    sums = [noisy(values, case, seed=7).sum() for case in range(1, 7)]
    assert sums == pytest.approx([14002.16, 13918.54, 13882.42, 14010.99, 13839.72, 13834.14], abs=0.02)


def test_the_delivered_case_is_interpolated_and_has_two_families_whatever_the_blocks():
    clean = np.moveaxis(landscape(100, 140, 30), 2, 0)
    values = noisy(clean, 7)
    np.testing.assert_array_equal(values, noisy(clean, 7, memory_mb=1))
    added = values - clean
    for axis in range(3):
        assert np.corrcoef(np.delete(added, 0, axis).ravel(), np.delete(added, -1, axis).ravel())[0, 1] > 0.2
    result = denoise(np.moveaxis(values, 0, 2))
    assert [family.direction for family in result.families] == pytest.approx([13, -77], abs=0.1)
    assert rms(np.moveaxis(result.restored, 2, 0) - clean) < 0.5 * rms(added)
