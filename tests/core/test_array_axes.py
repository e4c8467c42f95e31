import warnings

import numpy as np
import pytest
from made_scenes import detectors, grain, landscape, offsets

from lrtdahl.core import Feedback, LrtdahlError, denoise, estimate_p
from lrtdahl.core.array_axes import doubt_about_last

CUBE = grain(landscape(30, 36, 7)) + offsets((30, 36, 7))
LINES = detectors(CUBE.shape) + 1


@pytest.fixture(scope="module")
def expected():
    return denoise(CUBE, detectors=LINES)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_bands_may_lie_along_any_axis(expected, axis):
    cube = np.moveaxis(CUBE, 2, axis).copy()
    result = denoise(cube, band_axis=axis, detectors=np.expand_dims(LINES, axis))
    for part in ("restored", "stripes", "sparse", "residual"):
        np.testing.assert_array_equal(getattr(result, part), np.moveaxis(getattr(expected, part), 2, axis))
    assert estimate_p(cube, band_axis=axis) == estimate_p(CUBE)


def test_the_enum_of_the_file_functions_means_the_same_here():
    pytest.importorskip("osgeo")
    from lrtdahl.core import BandAxis

    assert estimate_p(np.moveaxis(CUBE, 2, 0), band_axis=BandAxis.FIRST) == estimate_p(CUBE)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("names", "given"), [("band y x", None), ("time lat lon", None), ("k i j", "k")])
def test_a_data_array_names_its_axes(expected, names, given):
    xarray = pytest.importorskip("xarray")
    names = names.split()
    cube, lines = xarray.DataArray(np.moveaxis(CUBE, 2, 0), dims=names), xarray.DataArray(LINES.T, dims=names[:0:-1])
    restored = denoise(cube, band_axis=given, detectors=lines).restored
    assert type(restored) is np.ndarray
    np.testing.assert_array_equal(restored, np.moveaxis(expected.restored, 2, 0))


def test_a_data_arrays_fill_value_is_no_data():
    xarray = pytest.importorskip("xarray")
    values = np.rint(1000 * CUBE).astype(np.int16)
    values[:5, :9] = -9999
    restored = denoise(
        xarray.DataArray(values, dims=("y", "x", "band"), attrs={"_FillValue": np.int16(-9999)})
    ).restored
    np.testing.assert_array_equal(np.isnan(restored), values == -9999)


@pytest.mark.parametrize("axis", [3, -4, 0.0, True, "band"])
def test_an_axis_that_is_not_there_is_refused(axis):
    with pytest.raises(LrtdahlError, match="band_axis must be"):
        denoise(CUBE, band_axis=axis)


def test_an_unlikely_shape_is_warned_of_where_the_caller_looks():
    cube, heard, feedback = np.moveaxis(CUBE, 2, 0), [], Feedback()
    with pytest.warns(UserWarning, match="7 x 30 x 36.*band_axis=0") as caught:
        estimate_p(cube)
    assert caught[0].filename == __file__
    feedback.warning = heard.append
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        estimate_p(cube, feedback)
        estimate_p(cube, band_axis=-1)
    assert heard == [str(caught[0].message)]


@pytest.mark.parametrize(
    "shape", [(310, 287, 7), (145, 145, 200), (1000, 1100, 224), (100, 100, 198), (307, 280, 1), (2000, 598, 425)]
)
def test_real_shapes_are_doubted_only_with_their_bands_first(shape):
    assert not doubt_about_last(shape)
    assert "band_axis=0" in doubt_about_last((shape[2], *shape[:2]))


def test_long_strips_are_not_doubted_and_bands_in_the_middle_are():
    assert not any(map(doubt_about_last, [(512, 217, 204), (3400, 256, 242), (610, 340, 103), (80, 100, 175)]))
    assert "band_axis=1" in doubt_about_last((310, 7, 287))
