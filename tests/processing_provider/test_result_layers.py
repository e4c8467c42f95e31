import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsContrastEnhancement, QgsCoordinateReferenceSystem, QgsMultiBandColorRenderer, QgsRasterLayer


@pytest.fixture
def styled(scene, project):
    layer = scene.add_to(project)
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), 9, 6, 4)
    enhancement = QgsContrastEnhancement(layer.dataProvider().dataType(1))
    enhancement.setContrastEnhancementAlgorithm(QgsContrastEnhancement.StretchToMinimumMaximum)
    enhancement.setMinimumValue(1234)
    enhancement.setMaximumValue(2345)
    renderer.setRedContrastEnhancement(enhancement)
    layer.setRenderer(renderer)
    layer.brightnessFilter().setGamma(1.5)
    return layer


@pytest.mark.parametrize(("first_band", "shown"), [(None, [9, 6, 4]), (3, [7, 4, 2])])
def test_the_restored_layer_is_drawn_as_its_input(process, project, styled, first_band, shown):
    process("denoise", load=True, INPUT=styled, OUTPUT="TEMPORARY_OUTPUT", FIRST_BAND=first_band)
    (layer,) = project.mapLayersByName("fields restored")
    red = layer.renderer().redContrastEnhancement()
    assert layer.renderer().usesBands() == shown
    assert (red.minimumValue(), red.maximumValue()) == (1234, 2345)
    assert layer.brightnessFilter().gamma() == 1.5


def test_a_style_whose_bands_were_left_out_is_not_forced_on_others(process, project, styled):
    process("denoise", load=True, INPUT=styled, OUTPUT="TEMPORARY_OUTPUT", LAST_BAND=5)
    (layer,) = project.mapLayersByName("fields restored")
    assert layer.renderer().usesBands() == [1, 2, 3]
    assert layer.renderer().redContrastEnhancement().minimumValue() != 1234


def test_a_crs_set_on_the_layer_is_passed_on(process, project, styled):
    styled.setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
    process("simulatenoise", load=True, INPUT=styled, OUTPUT="TEMPORARY_OUTPUT")
    assert project.mapLayersByName("fields noisy")[0].crs().authid() == "EPSG:32634"


@pytest.mark.parametrize(("name", "output"), [("denoise", "STRIPES"), ("exportstripes", "OUTPUT")])
def test_stripes_open_on_their_strongest_band_around_zero(process, project, scene, tmp_path, name, output):
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", output: str(tmp_path / "b.tif")}
    process(name, load=True, INPUT=scene.path, **outputs)
    renderer = project.mapLayersByName("fields stripes")[0].renderer()
    low, middle, high = renderer.shader().rasterShaderFunction().colorRampItemList()
    assert renderer.usesBands() == [scene.STRIPED_BAND]
    assert (low.value, middle.value) == (-high.value, 0)
    assert 100 < high.value < 1000
    assert low.color.blue() > low.color.red() and high.color.red() > high.color.blue()


@pytest.mark.parametrize("bands", [[1, 5, 9], [1]])
def test_the_result_of_bytes_is_drawn_in_their_colours(process, project, scene, tmp_path, bands):
    path = str(tmp_path / "bytes.tif")
    gdal.Translate(path, scene.path, outputType=gdal.GDT_Byte, bandList=bands, scaleParams=[[0, 4000, 0, 255]])
    source = project.addMapLayer(QgsRasterLayer(path, "bytes"))
    process("denoise", load=True, INPUT=source, OUTPUT="TEMPORARY_OUTPUT")
    greens = []
    for layer in (source, *project.mapLayersByName("bytes restored")):
        block = layer.renderer().block(1, layer.extent(), 48, 40)
        greens.append([block.color(index) >> 8 & 255 for index in range(48 * 40)])
    assert np.std(greens[1]) == pytest.approx(np.std(greens[0]), rel=0.3)
