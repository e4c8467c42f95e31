import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException


@pytest.fixture
def bent(scene, tmp_path):
    """A scene whose lines bend both ways, and its lookup table, whose second band numbers the scan lines."""
    rows, columns = np.indices(scene.clean.shape[1:])
    numbers = np.rint(columns + 5 + 3 * np.sin(rows / 5) * np.cos(columns / 9)).astype(int)
    rng = np.random.default_rng(0)
    stripes = rng.normal(0, 150, (len(scene.clean), numbers.max() + 1))[:, numbers]
    path = scene.write(tmp_path / "bent.tif", scene.clean + stripes + rng.normal(0, 20, stripes.shape))
    table = scene.write(tmp_path / "glt.bsq", np.stack([numbers * np.where(rows % 4, 1, -1), rows + 1]), "ENVI")
    return path, table, stripes


def test_stripes_follow_the_map_and_the_output_says_so(process, scene, bent):
    path, table, stripes = bent
    results = process("denoise", INPUT=path, DETECTORS=table, OUTPUT="TEMPORARY_OUTPUT")
    assert scene.error(scene.read(results["OUTPUT"])) < 0.4 * stripes.std()
    assert results["STRIPE_FAMILIES"] == 1
    items = gdal.Open(results["OUTPUT"]).GetMetadata()
    assert items["LRTDAHL_DETECTORS"] == "1"
    assert items["LRTDAHL_STRIPE_FAMILY_1"].startswith("given lines")


def test_an_extent_cuts_the_map_as_it_cuts_the_input(process, scene, bent):
    path, table, stripes = bent
    west, south, east, north = scene.extent(9, 4, 36, 34)
    extent = f"{west},{east},{south},{north}"
    results = process(
        "exportstripes", INPUT=path, DETECTORS=table, EXTENT=extent, FIRST_BAND=2, OUTPUT="TEMPORARY_OUTPUT"
    )
    assert np.std(scene.read(results["OUTPUT"]) - stripes[1:, 4:38, 9:45]) < 0.4 * stripes.std()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"srcWin": [0, 0, 47, 40]}, "has 40 rows and 47 columns"),
        ({"outputBounds": [500_030, 4_000_000, 501_470, 3_998_800]}, "another origin"),
        ({"outputSRS": "EPSG:32634"}, "or CRS"),
    ],
)
def test_a_map_on_another_grid_is_refused(process, bent, tmp_path, change, message):
    other, output = str(tmp_path / "other.tif"), tmp_path / "out.tif"
    gdal.Translate(other, bent[1], **change)
    with pytest.raises(QgsProcessingException, match=f"DETECTORS must be on the input's grid.*{message}"):
        process("denoise", INPUT=bent[0], DETECTORS=other, OUTPUT=str(output))
    assert not output.exists()


def test_the_map_is_not_overwritten(process, bent):
    with pytest.raises(QgsProcessingException, match="would overwrite"):
        process("denoise", INPUT=bent[0], DETECTORS=bent[1], OUTPUT=bent[1])
