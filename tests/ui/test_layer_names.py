from qgis.PyQt.QtWidgets import QPushButton


def run(dialog, qtbot):
    """Presses Run, and agrees to replace. Returns the layers."""
    with qtbot.waitSignal(dialog.running.succeeded, timeout=120_000) as done:
        dialog.footer.run.click()
        if not dialog.running.busy:
            dialog.notices.currentItem().findChild(QPushButton).click()
    return done.args[0].layers


def test_repeated_runs_are_numbered_and_the_newest_is_on_top(dialog, project, qtbot):
    run(dialog, qtbot)
    dialog.form.output.tick(["STRIPES"])
    run(dialog, qtbot)
    names = [node.name() for node in project.layerTreeRoot().findLayers()]
    assert names == ["fields stripes 2", "fields restored 2", "fields restored", "fields"]


def test_a_replaced_layer_is_renamed_and_restyled_only_for_another_scene(dialog, project, make_scene, qtbot, tmp_path):
    dialog.form.output.file.setFilePath(str(tmp_path / "clean.tif"))
    (layer,) = run(dialog, qtbot)
    layer.setName("my best")
    assert run(dialog, qtbot) == [layer] and layer.name() == "my best"
    other = make_scene("lake", bands=6).add_to(project)
    other.renderer().setRedBand(5)
    dialog.form.input.layers.setLayer(other)
    assert run(dialog, qtbot) == [layer]
    assert (layer.name(), layer.renderer().redBand()) == ("lake restored", 5)
