import numpy as np
from qgis.core import QgsRasterLayer


def test_a_detector_map_reaches_the_preview_and_the_run_until_its_layer_goes(dialog, project, scene, finish, tmp_path):
    panel = dialog.form.input
    path = scene.write(tmp_path / "glt.tif", np.indices(scene.clean.shape[1:])[1:] + 1)
    layer = project.addMapLayer(QgsRasterLayer(path, "glt"))
    assert panel.detector_map.currentLayer() is None
    panel.detector_map.setLayer(layer)
    assert dialog.form.parameters()["DETECTORS"] == path
    dialog.preview.button.click()
    finish(dialog.previewing)
    assert [family.shape for family in dialog.preview.shown.findings.families] == ["given"]
    project.removeMapLayer(layer)
    assert "DETECTORS" not in dialog.form.parameters()
    assert panel.detector_map.currentLayer() is None


def test_estimate_does_not_shut_out_a_second_family(dialog, project, scene, finish, tmp_path):
    banding = np.random.default_rng(0).normal(0, 80, (*scene.noisy.shape[:2], 1))
    layer = project.addMapLayer(QgsRasterLayer(scene.write(tmp_path / "crossed.tif", scene.noisy + banding), "crossed"))
    dialog.form.input.layers.setLayer(layer)
    dialog.form.settings.estimate.click()
    finish(dialog.estimating)
    values = dialog.form.settings.values()
    assert values["rank_spectral"] and values["stripe_direction"] is None
