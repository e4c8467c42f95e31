import http.server
import os
import threading
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from raster_samples import (
    NORTH_UP,
    SHARED,
    Log,
    gdal,
    gdal_mode,  # noqa: F401
    read,
    refusal,
    sample,
    snapshot,
    write_envi,
    write_tiff,
)

from lrtdahl.core.errors import Cancelled
from lrtdahl.core.progress import Progress
from lrtdahl.core.raster import ReadOptions, open_raster
from lrtdahl.core.raster.pixels import DatasetPixels, Layout
from lrtdahl.core.raster.read.staging import chunks

VALUES = sample((5, 70, 90))
LARGE = sample((12, 500, 700))  # more than the reader's share of 16 MB
TIFF_LAYOUTS = [
    "INTERLEAVE=BAND",
    "INTERLEAVE=PIXEL",
    "INTERLEAVE=BAND ENDIANNESS=BIG BIGTIFF=YES",
    "INTERLEAVE=BAND TILED=YES BLOCKXSIZE=32 BLOCKYSIZE=48",
    "INTERLEAVE=BAND COMPRESS=LZW PREDICTOR=2",
    "INTERLEAVE=PIXEL COMPRESS=PACKBITS TILED=YES",
]


@pytest.mark.parametrize("layout", TIFF_LAYOUTS)
@pytest.mark.parametrize("memory_mb", [16, 1024])
def test_windows_of_every_geotiff_layout_from_several_threads(tmp_path, layout, memory_mb):
    path, rng = write_tiff(tmp_path / "a.tif", LARGE, *layout.split()), np.random.default_rng(1)
    spans = [[slice(*sorted(rng.integers(0, size + 1, 2))) for size in (497, 691)] for _ in range(12)]
    options = ReadOptions(window=(9, 3, 700, 500), first_band=2)
    with open_raster(path, options, memory_mb=memory_mb) as cube, ThreadPoolExecutor(4) as pool:
        for (rows, columns), window in zip(spans, pool.map(lambda span: cube.read(*span), spans)):
            assert window.flags.c_contiguous and window.dtype == np.float32
            assert_array_equal(window, LARGE[1:, 3:, 9:][:, rows, columns])


def test_strips_that_were_written_out_of_order(tmp_path):
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(tmp_path / "a.tif"), 90, 70, 1, gdal.GDT_Int16, ["BLOCKYSIZE=10", "SPARSE_OK=YES"]
    )
    for top in (0, 30, 20, 10, 40, 50, 60):
        dataset.WriteRaster(0, top, 90, 10, VALUES[0, top : top + 10].tobytes())
        dataset.FlushCache()
    del dataset
    assert_array_equal(read(tmp_path / "a.tif"), VALUES[:1])


def test_a_narrow_window_of_long_lines(tmp_path):
    values = sample((2, 9, 12000))
    assert_array_equal(read(write_envi(tmp_path / "a", values), window=(9000, 2, 50, 5)), values[:, 2:7, 9000:9050])


def test_systems_without_positional_reads(tmp_path, monkeypatch):
    path = write_envi(tmp_path / "a.bip", LARGE, "bip")
    monkeypatch.delattr(os, "preadv", raising=False)
    monkeypatch.delattr(os, "pwrite", raising=False)
    assert_array_equal(read(path, memory_mb=16), LARGE)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
@pytest.mark.parametrize("compress", ["NONE", "DEFLATE"])
def test_every_type_is_read_exactly(tmp_path, dtype, compress):
    values = sample(dtype=dtype)
    extremes = (
        (-1e30, 1 + 2**-40) if dtype[0] == "f" else (np.iinfo(dtype).min + 1, min(np.iinfo(dtype).max, 2**52) - 1)
    )
    values[0, 5, 5:7] = extremes
    path = write_tiff(tmp_path / "sc\u00e8ne \u9ad8\u5149\u8c31.tif", values, f"COMPRESS={compress}")
    assert_array_equal(read(path), values.astype("f8"))
    if dtype != "i1":
        assert_array_equal(read(write_envi(tmp_path / "b", values)), values.astype("f8"))


def test_a_vrt_stack_of_mixed_types_and_nodata(tmp_path):
    layers = [VALUES[:1].astype("u1"), -VALUES[1:2], VALUES[2:3].astype("f4") + 0.5]
    paths = [
        write_tiff(tmp_path / f"{n}.tif", v, nodata=float(v[0, 0, 0]), transform=NORTH_UP) for n, v in enumerate(layers)
    ]
    gdal.BuildVRT(str(tmp_path / "a.vrt"), list(map(str, paths)), separate=True).FlushCache()
    expected = np.concatenate(layers)
    assert_array_equal(read(tmp_path / "a.vrt"), np.where(expected == expected[:, :1, :1], np.nan, expected))
    paths[1].unlink()
    assert "1.tif does not exist" in refusal(read, tmp_path / "a.vrt")


def test_a_file_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_tiff(tmp_path / "a.tif", VALUES), "a.tif")
    assert_array_equal(read(f"/vsizip/{tmp_path}/a.zip/a.tif"), VALUES)


@pytest.mark.parametrize("through_vrt", [False, True])
def test_each_block_is_decoded_once_and_leaves_the_cache(tmp_path, monkeypatch, through_vrt):
    path = write_tiff(tmp_path / "a.tif", LARGE, "INTERLEAVE=PIXEL", "TILED=YES", "COMPRESS=PACKBITS")
    if through_vrt:
        gdal.Translate(str(tmp_path / "a.vrt"), str(path)).FlushCache()
        path = tmp_path / "a.vrt"
    tiles, original, cached = [], DatasetPixels.copy, gdal.GetCacheUsed()

    def counted(self, box, out):
        rows, columns = (range(span.start // 256, -(-span.stop // 256)) for span in box[1:])
        tiles.extend((row, column) for row in rows for column in columns)
        original(self, box, out)

    monkeypatch.setattr(DatasetPixels, "copy", counted)
    with open_raster(path, memory_mb=16) as cube:
        for _ in range(2):
            assert_array_equal(cube.read(slice(0, 500), slice(0, 700)), LARGE)
        assert gdal.GetCacheUsed() <= cached
    assert sorted(tiles) == [(row, column) for row in range(2) for column in range(3)]


def test_chunks_cover_a_box_once_without_splitting_blocks():
    rng = np.random.default_rng(2)
    for _ in range(100):
        block = tuple(rng.integers(1, 9, 3))
        box = tuple(slice(start, start + length) for start, length in rng.integers(1, 15, (3, 2)))
        layout = Layout((30, 30, 30), np.dtype("i2"), block, tuple(rng.permutation(3)))
        covered, decoded = np.zeros((2, 30, 30, 30), int)
        for chunk in chunks(layout, box, rng.integers(1, 3000)):
            covered[chunk] += 1
            decoded[tuple(slice(span.start // side, -(-span.stop // side)) for span, side in zip(chunk, block))] += 1
        assert (covered[box] == 1).all() and covered.sum() == covered[box].size and decoded.max() == 1


def test_a_scene_over_the_budget_waits_in_a_scratch_file_that_leaves_no_trace(tmp_path):
    path = write_envi(tmp_path / "a.bip", LARGE.astype("f8"), "bip")
    tracemalloc.start()
    with open_raster(path, memory_mb=16, scratch_dir=tmp_path):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 16 * 2**20
    assert sorted(os.listdir(tmp_path)) == ["a.bip", "a.hdr"]
    with pytest.raises(Exception, match=r"temporary folder .*absent"):
        open_raster(path, memory_mb=16, scratch_dir=tmp_path / "absent").__enter__()


def test_decoding_reports_progress_and_stops_when_cancelled(tmp_path):
    log = Log(cancel_at=0.3)
    with pytest.raises(Cancelled):
        read(write_envi(tmp_path / "a.bip", LARGE, "bip"), log, memory_mb=16)
    assert 0.3 <= max(log.fractions) < 0.6


def test_a_window_decodes_nothing_else(tmp_path):
    path = write_tiff(tmp_path / "a.tif", LARGE, "TILED=YES", "COMPRESS=LZW")
    os.truncate(path, path.stat().st_size // 2)
    assert_array_equal(read(path, window=(10, 20, 64, 64)), LARGE[:, 20:84, 10:74])
    assert "truncated" in refusal(read, path)


def test_an_extent_is_widened_to_whole_pixels_and_cut_to_the_scene(tmp_path):
    path = write_tiff(tmp_path / "a.tif", VALUES, transform=NORTH_UP)
    assert_array_equal(read(path, extent=(500059.9999, 5799700, 500310, 5900000)), VALUES[:, :10, 2:11])
    assert "does not overlap" in refusal(read, path, extent=(0, 0, 10, 10))
    assert_array_equal(read(write_tiff(tmp_path / "b.tif", VALUES), extent=(2, -9, 6, -1)), VALUES[:, 1:9, 2:6])


def test_an_extent_on_a_rotated_grid_holds_every_pixel_within_it(tmp_path):
    path = write_tiff(tmp_path / "a.tif", VALUES, transform=(0, 0, 2, 0, 2, 0))
    assert_array_equal(read(path, extent=(10, 20, 30, 60)), VALUES[:, 5:15, 10:30])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"first_band": 6}, "FIRST_BAND must be from 1 to 5"),
        ({"first_band": 3, "last_band": 2}, "LAST_BAND must be from 3 to 5"),
        ({"first_band": 0}, "FIRST_BAND"),
        ({"band_axis": 9}, "BAND_AXIS"),
        ({"window": (0, 0, 0, 5)}, "window"),
        ({"extent": (0, 0, float("nan"), 5)}, "EXTENT"),
    ],
)
def test_impossible_options_are_named(tmp_path, options, expected):
    assert expected in refusal(read, write_tiff(tmp_path / "a.tif", VALUES), **options)


@pytest.mark.parametrize("layout", TIFF_LAYOUTS)
def test_a_truncated_geotiff_is_refused_quietly(tmp_path, layout, capfd):
    path = write_tiff(tmp_path / "a.tif", VALUES, *layout.split())
    os.truncate(path, path.stat().st_size * 2 // 3)
    assert "truncated" in refusal(read, path)
    assert capfd.readouterr().err == ""


def test_what_is_no_real_raster_is_refused(tmp_path):
    assert "complex" in refusal(read, write_tiff(tmp_path / "a.tif", VALUES.astype("c8")))
    assert "does not exist" in refusal(read, tmp_path / "absent.tif")
    (tmp_path / "empty.tif").touch()
    assert "not a raster" in refusal(read, tmp_path / "empty.tif")
    (tmp_path / "folder").mkdir()
    assert "not a raster" in refusal(read, tmp_path / "folder")


@pytest.mark.parametrize(("side", "bands"), [(2_000_000_000, 1), (900_000, 1), (10, 10_001)])
def test_a_claim_over_the_limits_is_refused_before_anything_is_allocated(tmp_path, side, bands):
    body = '<VRTRasterBand dataType="Float32"/>' * bands
    (tmp_path / "a.vrt").write_text(f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{body}</VRTDataset>')
    assert "over the limit" in refusal(read, tmp_path / "a.vrt")


def test_web_layers_are_refused_without_a_connection(tmp_path):
    requests = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def handle(self):
            requests.append(self.client_address)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.tif"
        vrt = (
            '<VRTDataset rasterXSize="9" rasterYSize="9"><VRTRasterBand dataType="Byte"><SimpleSource>'
            '<SourceFilename relativeToVRT="{}">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
        )
        (tmp_path / "inner.vrt").write_text(vrt.format(0, f"/vsicurl/{url}"))
        (tmp_path / "outer.vrt").write_text(vrt.format(1, "inner.vrt"))
        (tmp_path / "service.xml").write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>")
        (tmp_path / "service.vrt").write_text(vrt.format(1, "service.xml"))
        names = [url, f"/vsicurl/{url}", f"/vsizip//vsicurl/{url}", f"WMS:{url}", f'NETCDF:"{url}":a', f"url={url}"]
        try:
            for name in (*names, *tmp_path.iterdir()):
                assert "web layer" in refusal(read, name)
        finally:
            server.shutdown()
    assert not requests


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real rasters are not beside the checkout")
@pytest.mark.parametrize(
    ("pattern", "shape", "gaps", "first_wavelength", "bad"),
    [
        ("Auto017.hdr", (138, 50, 50), 0, (0.45, "Micrometers"), 0),
        ("EnMAP_Berlin*.bsq", (177, 80, 60), 0, (0.46, "Micrometers"), 0),
        ("ang2014*.hdr", (432, 10, 10), 1, (346.2995778, "Nanometers"), 59),
        ("ang2015*.img", (432, 10, 10), 0.6, (346.2995778, "Nanometers"), 59),
        ("wavelengths/enmapbox*bandlevel.tif", (2, 2, 5), 0, (400, "Nanometers"), 1),
        ("wavelengths/enmapbox*dslevel.tif", (2, 2, 5), 0, (400, "Nanometers"), 1),
        ("wavelengths/envi_wl_fwhm.bsq", (2, 2, 5), 0, (400, "Nanometers"), 1),
        ("wavelengths/envi_wl_implicit_um.bsq", (2, 2, 5), 0, (0.4, "Micrometers"), 0),
        ("wavelengths/gdal_wl_fwhm.tif", (2, 2, 5), 0, (0.4, "Micrometers"), 0),
    ],
)
def test_real_files(pattern, shape, gaps, first_wavelength, bad):
    before = snapshot(SHARED / "formats")
    with open_raster(next((SHARED / "formats").glob(pattern)), progress=Progress(Log())) as cube:
        assert (cube.shape, len(cube.bad_bands)) == (shape, bad)
        assert (cube.wavelengths[0], cube.wavelength_units) == first_wavelength
        assert np.isnan(cube.read(slice(None), slice(None))).mean() == gaps
    assert snapshot(SHARED / "formats") == before
