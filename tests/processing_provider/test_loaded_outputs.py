"""Replacing a file that the project has loaded. Linux would allow it anyway, so the tests look at what is held open."""

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer, QgsRasterRange


@pytest.fixture
def loaded(process, project, scene, tmp_path):
    def load(name):
        path = process("simulatenoise", INPUT=scene.path, OUTPUT=str(tmp_path / name))["OUTPUT"]
        layer = project.addMapLayer(QgsRasterLayer(path, "mine"))
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
        layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(1, 2)])
        layer.renderer().setRedBand(7)
        layer.renderer().setOpacity(0.5)
        return layer

    return load


def as_the_user_set_it(layer):
    ranges = [(span.min(), span.max()) for span in layer.dataProvider().userNoDataValues(1)]
    found = (layer.name(), layer.crs().authid(), ranges, layer.renderer().redBand(), layer.renderer().opacity())
    return layer.isValid() and found == ("mine", "EPSG:32634", [(1, 2)], 7, 0.5)


@pytest.mark.parametrize("name", ["out.tif", "out.bsq"])
def test_the_layer_lets_go_and_then_shows_the_new_file(process, scene, loaded, windows_locks, name):
    layer = loaded(name)
    layer.dataProvider().bandStatistics(1)
    process("denoise", INPUT=scene.path, OUTPUT=layer.source(), LAST_BAND=8)
    assert layer.bandCount() == 8 and as_the_user_set_it(layer)
    assert layer.dataProvider().bandStatistics(1).mean == pytest.approx(scene.read(layer.source())[0].mean(), rel=1e-5)


def test_a_file_held_by_something_else_too_is_refused_and_its_layer_stays(process, scene, loaded, windows_locks):
    layer = loaded("out.tif")
    with open(layer.source(), "rb"), pytest.raises(QgsProcessingException, match="close it or choose another name"):
        process("denoise", INPUT=scene.path, OUTPUT=layer.source(), LAST_BAND=8)
    assert layer.bandCount() == 12 and as_the_user_set_it(layer)
