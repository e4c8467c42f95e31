"""The forms that an input takes in QGIS."""

import socket

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRectangle,
    QgsReferencedRectangle,
)


@pytest.fixture
def copied(process, scene):
    """What an algorithm reads: with every term turned off but the stripes, input = output + stripes."""

    def run(source, **parameters):
        outputs = dict.fromkeys(("OUTPUT", "STRIPES"), "TEMPORARY_OUTPUT")
        results = process("denoise", INPUT=source, DESTRIPE_ONLY=True, MAX_ITERATIONS=2, **outputs, **parameters)
        dataset = gdal.Open(results["OUTPUT"])
        valid = [dataset.GetRasterBand(band + 1).GetMaskBand().ReadAsArray() for band in range(dataset.RasterCount)]
        return np.where(valid, dataset.ReadAsArray() + scene.read(results["STRIPES"]), np.nan)

    return run


def same(found, expected):
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_layer_is_found_by_itself_its_id_and_its_name(copied, scene, project):
    layer = scene.add_to(project)
    for value in (layer, layer.id(), "fields"):
        same(copied(value), scene.noisy)


def test_an_envi_header_stands_for_its_data(copied, scene, tmp_path):
    scene.write(tmp_path / "cube.bsq", scene.noisy, "ENVI")
    west, south, east, north = scene.extent(4, 6, 30, 20)
    extent = f"{west},{east},{south},{north} [EPSG:32633]"
    same(copied(str(tmp_path / "cube.hdr"), EXTENT=extent), scene.noisy[:, 6:26, 4:34])


def test_a_band_range_and_an_extent_in_another_crs(copied, scene, project):
    own, degrees = (QgsCoordinateReferenceSystem(f"EPSG:{code}") for code in (32633, 4326))
    inside = QgsRectangle(*scene.extent(4.5, 6.5, 29, 19))
    extent = QgsReferencedRectangle(QgsCoordinateTransform(own, degrees, project).transformBoundingBox(inside), degrees)
    for source in (scene.path, scene.add_to(project)):
        same(copied(source, EXTENT=extent, FIRST_BAND=3, LAST_BAND=9), scene.noisy[2:9, 6:26, 4:34])


def test_the_band_axis_can_be_named(copied, scene, tmp_path):
    path = scene.write(tmp_path / "last.tif", scene.noisy.transpose(1, 2, 0), georeferenced=False)
    same(copied(path, BAND_AXIS=2), scene.noisy)


def test_an_undeclared_fill_is_left_out_unless_it_is_kept(copied, scene, tmp_path):
    scene.noisy[:, :, :6] = 0
    path = scene.write(tmp_path / "filled.tif", scene.noisy)
    assert np.isnan(copied(path)[:, :, :6]).all()
    same(copied(path, EDGE_FILL=1), scene.noisy)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (0.0001, -0.1)])
def test_no_data_set_on_the_layer_is_what_qgis_shows_as_no_data(copied, scene, tmp_path, scale, offset):
    scene.noisy[:, 10:14, 20:25] = 7000
    scene.noisy[:, 30, 30] = 9000
    dataset = gdal.Open(scene.write(tmp_path / "marked.tif", scene.noisy), gdal.GA_Update)
    for band in range(1, 13):
        dataset.GetRasterBand(band).SetScale(scale)
        dataset.GetRasterBand(band).SetOffset(offset)
    del dataset
    layer = QgsRasterLayer(str(tmp_path / "marked.tif"))
    for band in range(1, 13):
        layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(6999 * scale + offset, 7001 * scale + offset)])
    assert layer.dataProvider().block(1, layer.extent(), 48, 40).isNoData(10, 20)
    same(copied(layer), np.where(scene.noisy == 7000, np.nan, scene.noisy))


def test_a_container_lists_its_subdatasets_and_one_of_them_runs(copied, scene, tmp_path):
    path = str(tmp_path / "two.nc")
    container = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    group = container.GetRootGroup()
    axes = [group.CreateDimension(name, None, None, size) for name, size in zip(("band", "y", "x"), scene.noisy.shape)]
    for name in ("radiance", "reflectance"):
        group.CreateMDArray(name, axes, gdal.ExtendedDataType.Create(gdal.GDT_Float32)).WriteArray(scene.noisy)
    del axes, group, container
    with pytest.raises(QgsProcessingException, match=r"two.nc holds 2 rasters.*:radiance.*:reflectance"):
        copied(path)
    assert copied(f'NETCDF:"{path}":radiance').shape == scene.noisy.shape


def test_a_web_layer_is_refused_without_a_connection(process, scene):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        tiles = QgsRasterLayer(f"type=xyz&url={address}/{{z}}/{{x}}/{{y}}.png", "Basemap", "wms")
        for source in (tiles, f"{address}/scene.tif", f"/vsicurl/{address}/scene.tif"):
            for name, key in (("denoise", "INPUT"), ("assessquality", "REFERENCE")):
                with pytest.raises(QgsProcessingException, match=r"web.* layer.*save it as a local GeoTIFF"):
                    process(name, **{"INPUT": scene.path, key: source}, OUTPUT="TEMPORARY_OUTPUT")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_more_bands_follow_the_input_as_layers_or_files(copied, scene, project, tmp_path):
    scene.noisy[5, 7, 7] = 7000
    first, second, third = (scene.write(tmp_path / f"{n}.tif", scene.noisy[4 * n : 4 * n + 4]) for n in range(3))
    for more in ([second, third], f"{second};{third}"):
        same(copied(first, MORE_BANDS=more), scene.noisy)
    layer = project.addMapLayer(QgsRasterLayer(second))
    layer.dataProvider().setUserNoDataValue(2, [QgsRasterRange(7000, 7000)])
    same(copied(first, MORE_BANDS=[layer.id(), third]), np.where(scene.noisy == 7000, np.nan, scene.noisy))


def test_a_result_whose_gains_qgis_did_not_know_gets_a_stretch_of_its_own(process, scene, project, tmp_path):
    gains = ", ".join(["0.0001"] * 12)
    (tmp_path / "fields.hdr").write_text(f"ENVI\nsamples = 48\nlines = 40\nbands = 12\ndata gain values = {{{gains}}}")
    process("denoise", load=True, INPUT=scene.add_to(project), OUTPUT="TEMPORARY_OUTPUT")
    (layer,) = project.mapLayersByName("fields restored")
    assert 0.1 < layer.renderer().redContrastEnhancement().maximumValue() < 1
