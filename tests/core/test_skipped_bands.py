import numpy as np
import pytest
from made_scenes import grain, landscape
from raster_samples import gdal, write_tiff

from lrtdahl.core import LrtdahlError, ReadOptions, Settings, denoise, denoise_file

NOISY = grain(landscape(32, 36, 10))


@pytest.mark.parametrize(
    ("typed", "kept"),
    [("1-7,58-76", "1-7,58-76"), (" 9; 3 \u2013 5, 6 ,4", "3-6,9"), (7, "7"), ("", ""), (None, ""), ("2 1,", "1-2")],
)
def test_a_list_is_read_as_people_type_it(typed, kept):
    assert Settings(skip_bands=typed).skip_bands == kept


@pytest.mark.parametrize("typed", ["0-3", "7-2", "-3", "3-", "1.5", "red", "1-2-3", "9" * 30, True, [1, 2]])
def test_anything_else_is_refused(typed):
    with pytest.raises(LrtdahlError, match="SKIP_BANDS must be band numbers"):
        Settings(skip_bands=typed)


@pytest.mark.parametrize(("typed", "sentence"), [("2,11", "from 1 to 10 for this scene"), ("1-10", "every band")])
def test_a_list_that_does_not_suit_the_scene_is_refused(typed, sentence):
    with pytest.raises(LrtdahlError, match=sentence):
        denoise(NOISY, Settings(skip_bands=typed))


@pytest.mark.parametrize("method", [0, 1])
def test_skipped_bands_pass_through_and_touch_no_other(method):
    junk = np.insert(NOISY, [2, 2], np.random.default_rng(0).normal(0, 1e4, (32, 36, 2)), 2)
    result = denoise(junk, Settings(method=method, max_iterations=5, skip_bands="3-4"))
    np.testing.assert_array_equal(result.restored[..., 2:4], junk[..., 2:4])
    alone = denoise(NOISY, Settings(method=method, max_iterations=5)).restored
    np.testing.assert_allclose(np.delete(result.restored, [2, 3], 2), alone, atol=1e-4)


def test_bands_keep_the_files_numbers_when_only_some_are_read(tmp_path):
    values = np.moveaxis(NOISY, 2, 0)
    write_tiff(tmp_path / "in.tif", values)
    read, settings = ReadOptions(first_band=3, last_band=8), Settings(skip_bands="1,4,10")
    findings = denoise_file(tmp_path / "in.tif", tmp_path / "out.bsq", settings=settings, read=read)
    output = gdal.Open(str(tmp_path / "out.bsq"))
    assert (output.ReadAsArray() == values[2:8]).all((1, 2)).tolist() == [False, True, False, False, False, False]
    assert "Band 4 is skipped" in findings.verdict.findings
