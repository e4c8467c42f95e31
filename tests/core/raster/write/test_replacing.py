"""Replacing an output that has pyramids beside it, or that something holds open."""

import os
from contextlib import ExitStack, contextmanager

import pytest
from numpy.testing import assert_array_equal
from raster_samples import copy, gdal, refusal, sample, snapshot, stored, write_envi, write_tiff

from lrtdahl.core.raster.disk import mark_sparse
from lrtdahl.core.raster.gdal_calls import configured
from lrtdahl.core.raster.write import locks

VALUES = sample((4, 70, 90))
windows_only = pytest.mark.skipif(os.name != "nt", reason="needs Windows; `make test-wine` runs it")


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0.1)
    return write_tiff(tmp_path / "a.tif", VALUES)


def names(folder):
    return sorted(os.listdir(folder))


def add_erdas_pyramids(path):
    with configured(USE_RRD="YES"):
        gdal.Open(str(path)).BuildOverviews("NEAREST", [2])
    assert overviews(path) == 1


def overviews(path):
    dataset = gdal.Open(str(path))
    return dataset.GetRasterBand(1).GetOverviewCount()


@pytest.mark.parametrize(("name", "aux"), [("b.tif", "b.aux"), ("b.tif", "b.tif.aux"), ("b.bsq", "b.aux")])
@pytest.mark.parametrize("raster_is_gone", [False, True])
def test_erdas_pyramids_go_with_the_raster_they_showed(tmp_path, source, name, aux, raster_is_gone):
    add_erdas_pyramids(copy(source, tmp_path / name))
    (tmp_path / "b.aux").rename(tmp_path / aux)
    if raster_is_gone:
        (tmp_path / name).unlink()
    assert overviews(copy(source, tmp_path / name, lambda values: values + 1)) == 0
    assert not (tmp_path / aux).exists()


def test_an_aux_file_of_another_raster_or_program_is_neither_removed_nor_shown(tmp_path, source):
    add_erdas_pyramids(write_envi(tmp_path / "b.bsq", VALUES))
    (tmp_path / "c.aux").write_text("\\relax")
    assert "pyramids of b.bsq" in refusal(copy, source, tmp_path / "b.tif", pytest.fail)
    assert overviews(copy(source, tmp_path / "b.tif", last_band=2)) == 0
    copy(source, tmp_path / "c.tif")
    assert {"b.aux", "c.aux"} < set(names(tmp_path))


@pytest.mark.parametrize("links", [True, False])
def test_when_the_last_file_cannot_be_replaced_the_others_go_back_and_the_result_is_kept(
    tmp_path, source, monkeypatch, links
):
    target = copy(source, tmp_path / "b.bsq", last_band=2)
    (tmp_path / "b_new.hdr").write_text("of something else")
    before, replace = snapshot(tmp_path), os.replace

    def refuse(*_):
        raise PermissionError(13, "Not now")

    monkeypatch.setattr(
        os, "replace", lambda old, new: (refuse if (old.name, new) == ("draft", target) else replace)(old, new)
    )
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    assert refusal(copy, source, target).endswith("Not now, so the result was saved as b_new2.bsq.")
    assert_array_equal(stored(tmp_path / "b_new2.bsq"), VALUES)
    after = snapshot(tmp_path)
    assert {path: content for path, content in after.items() if "b_new2" not in path.name} == before


def test_a_result_that_can_take_no_name_stays_in_its_folder_for_good(tmp_path, source, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Not now")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse)
        message = refusal(copy, source, tmp_path / "b.tif")
    copy(source, tmp_path / "c.tif")
    (draft,) = tmp_path.glob(".*/draft")
    assert str(draft.parent) in message
    assert_array_equal(stored(draft), VALUES)


@pytest.mark.parametrize("name", ["b.tif", "b.bsq"])
def test_a_holder_in_this_process_lets_go_only_while_the_file_is_replaced(tmp_path, source, monkeypatch, name):
    target = copy(source, tmp_path / name, last_band=2)
    before, layers = names(tmp_path), [gdal.Open(str(target))]

    @contextmanager
    def holder(paths):
        assert target in paths
        layers.clear()
        yield
        layers.append(gdal.Open(str(target)))

    def solve(values):
        assert layers[0].RasterCount == 2
        return values

    monkeypatch.setattr(locks, "holders", [holder])
    copy(source, target, solve)
    assert_array_equal(layers[0].ReadAsArray(), VALUES)
    assert names(tmp_path) == before


@windows_only
@pytest.mark.parametrize(("name", "held"), [("b.tif", "b.tif"), ("b.bsq", "b.bsq"), ("b.bsq", "b.hdr")])
def test_a_locked_file_is_found_before_the_work(tmp_path, source, name, held):
    copy(source, tmp_path / name)
    before = snapshot(tmp_path)
    with open(tmp_path / held, "rb"):
        message = refusal(copy, source, tmp_path / name, pytest.fail)
    assert f"{held} cannot be replaced while it is open elsewhere" in message
    assert snapshot(tmp_path) == before


@windows_only
@pytest.mark.parametrize("suffix", ["tif", "bsq"])
def test_a_file_that_is_locked_during_the_work_costs_no_result(tmp_path, source, suffix):
    target = copy(source, tmp_path / f"b.{suffix}")
    before = snapshot(tmp_path)
    with ExitStack() as stack:
        message = refusal(copy, source, target, lambda values: stack.enter_context(open(target, "rb")) and values + 1)
    assert message.endswith(f"open elsewhere, so the result was saved as b_new.{suffix}.")
    assert_array_equal(stored(tmp_path / f"b_new.{suffix}"), VALUES + 1)
    assert {path: content for path, content in snapshot(tmp_path).items() if "b_new" not in path.name} == before


@windows_only
def test_a_draft_that_a_scanner_holds_is_removed_by_the_next_run(tmp_path, source):
    def scan_and_fail(_):
        stack.enter_context(open(next(tmp_path.glob(".*/draft")), "rb"))  # noqa: SIM115
        raise ZeroDivisionError

    with ExitStack() as stack, pytest.raises(ZeroDivisionError):
        copy(source, tmp_path / "b.tif", scan_and_fail)
    assert len(names(tmp_path)) == 2
    copy(source, tmp_path / "b.tif")
    assert names(tmp_path) == ["a.tif", "b.tif"]


@windows_only
def test_windows_takes_the_hint_to_write_no_zeros_ahead(tmp_path):
    with open(tmp_path / "a", "wb") as file:
        assert mark_sparse(file)


def test_a_geotiff_grows_as_it_is_written_and_is_not_filled_first(tmp_path, source):
    sizes = []

    def watch(values):
        sizes.append(next(tmp_path.glob(".*/draft")).stat().st_size)
        return values

    whole = copy(source, tmp_path / "b.tif", watch).stat().st_size
    assert sizes[0] < whole / 10 and sizes[1] < whole / 2
