import sys

import pytest
from qgis.core import QgsApplication, QgsProcessingException


@pytest.mark.parametrize(("module", "cure"), [("scipy", "python3-scipy"), ("osgeo", "python3-gdal")])
def test_the_plugin_loads_and_the_menu_names_the_cure(desktop, monkeypatch, module, cure):
    desktop.stop_plugin()
    monkeypatch.setitem(sys.modules, module, None)
    desktop.start_plugin()
    assert desktop.open_dialog() is None
    assert cure in desktop.bar.currentItem().text()
    assert (QgsApplication.processingRegistry().algorithmById("lrtdahl:denoise") is None) == (module == "osgeo")


def test_only_a_report_needs_matplotlib(process, scene, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert process("estimatep", INPUT=scene.path)["P_HEIGHT"] > 0
    with pytest.raises(QgsProcessingException, match="install python3-matplotlib"):
        process("estimatep", INPUT=scene.path, REPORT="TEMPORARY_OUTPUT")
