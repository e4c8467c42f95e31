"""An output lies where its input did, or is refused."""

from dataclasses import replace

import numpy as np
import pytest
from raster_samples import copy, crs, gdal, gdal_mode, osr, refusal, sample, write_tiff  # noqa: F401

from lrtdahl.core.raster import open_raster
from lrtdahl.core.raster.georeference import ControlPoint, Georeference
from lrtdahl.core.raster.write.placement import lost_part

GRID = (1_000_000.0, 30.0, 0.0, 2_000_000.0, 0.0, -30.0)
SHIFTED = "+proj=utm +zone=33 +ellps=intl +towgs84=-87,-98,-121"
GEOSTATIONARY = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"
ROTATED_POLE = "+proj=ob_tran +o_proj=eqc +o_lat_p=40 +lon_0=10 +R=6371000"


def reference(text):
    found = osr.SpatialReference()
    found.SetFromUserInput(text)
    return found


def source(folder, text, transform=GRID, points=()):
    """A VRT, because it holds any CRS."""
    write_tiff(folder / "values.tif", sample((2, 4, 5)))
    dataset = gdal.Translate(str(folder / "a.vrt"), str(folder / "values.tif"))
    if points:
        dataset.SetGCPs(points, reference(text).ExportToWkt())
    else:
        dataset.SetSpatialRef(reference(text))
        dataset.SetGeoTransform(transform)
    del dataset
    return folder / "a.vrt"


def on_earth(system, x, y):
    systems = system.Clone(), crs(4326)
    for each in systems:
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(*systems).TransformPoint(x, y)[:2]


@pytest.mark.parametrize("suffix", ["bsq", "tif"])
@pytest.mark.parametrize("text", [SHIFTED, GEOSTATIONARY, ROTATED_POLE, "EPSG:2263", "EPSG:2053", "EPSG:3035"])
def test_the_corner_stays_within_a_millimetre(tmp_path, text, suffix):
    path = copy(source(tmp_path, text), tmp_path / f"b.{suffix}")
    dataset, expected = gdal.Open(str(path)), on_earth(reference(text), *GRID[::3])
    assert np.isfinite(expected).all()
    assert on_earth(dataset.GetSpatialRef(), *dataset.GetGeoTransform()[::3]) == pytest.approx(expected, abs=1e-8)
    with open_raster(path) as cube:
        place = cube.scene.georeference
    assert on_earth(reference(place.crs), *place.transform[::3]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("suffix", ["bsq", "tif"])
def test_control_points_keep_their_datum_shift(tmp_path, suffix):
    points = [gdal.GCP(500_000 + 30 * x, 5_000_000 - 30 * y, 0, x, y) for x, y in ((0, 0), (5, 0), (1 / 3, 4))]
    dataset = gdal.Open(str(copy(source(tmp_path, SHIFTED, points=points), tmp_path / f"b.{suffix}")))
    assert dataset.GetGCPSpatialRef().GetTOWGS84()[:3] == (-87, -98, -121)


def test_an_ordinary_crs_is_written_as_envi_itself_would_and_needs_no_sidecar_in_geotiff(tmp_path):
    path = source(tmp_path, "EPSG:32633")
    assert (
        'coordinate system string = {PROJCS["WGS_1984_UTM_Zone_33N"'
        in copy(path, tmp_path / "b.bsq").with_suffix(".hdr").read_text()
    )
    assert len(gdal.Open(str(copy(path, tmp_path / "c.tif"))).GetFileList()) == 1


@pytest.mark.parametrize("text", ["EPSG:3857", "EPSG:2263", GEOSTATIONARY])
def test_a_rotated_grid_keeps_its_crs_in_envi(tmp_path, text):
    rotated = (1_000_000, 24, 18, 2_000_000, 18, -24)
    dataset = gdal.Open(str(copy(source(tmp_path, text, rotated), tmp_path / "b.bsq")))
    assert dataset.GetGeoTransform() == pytest.approx(rotated, abs=1e-6)
    assert on_earth(dataset.GetSpatialRef(), 1e6, 2e6) == pytest.approx(on_earth(reference(text), 1e6, 2e6), abs=1e-8)


def test_a_crs_that_envi_cannot_hold_is_refused_before_the_work_and_kept_in_geotiff(tmp_path):
    pole = reference(ROTATED_POLE.replace("eqc", "longlat"))
    wkt = pole.ExportToWkt(["FORMAT=WKT2_2018"])
    path = write_tiff(tmp_path / "a.tif", sample((2, 4, 5)))
    place = f"<SRS>{wkt}</SRS><GeoTransform>5, 0.1, 0, 8, 0, -0.1</GeoTransform>"
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{place}</PAMDataset>")
    assert "cannot hold this scene's CRS: save it as GeoTIFF" in refusal(copy, path, tmp_path / "b.bsq", pytest.fail)
    assert len(list(tmp_path.iterdir())) == 2
    dataset = gdal.Open(str(copy(path, tmp_path / "b.tif")))
    assert dataset.GetSpatialRef().ExportToProj4() == pole.ExportToProj4()


def test_each_loss_is_named():
    gridded = Georeference(reference(SHIFTED).ExportToWkt(), GRID)
    pinned = Georeference(points=(ControlPoint(1, 2, 3, 4, 5, ""),), points_crs=gridded.crs)
    unshifted = reference(SHIFTED.partition(" +towgs84")[0]).ExportToWkt()
    assert lost_part(gridded, gridded) == lost_part(pinned, pinned) == ""
    assert lost_part(gridded, replace(gridded, crs=unshifted)) == "CRS"
    assert lost_part(gridded, replace(gridded, crs="")) == "CRS"
    assert lost_part(replace(gridded, crs=""), gridded) == "CRS"
    assert lost_part(pinned, replace(pinned, points_crs=unshifted)) == "CRS"
    assert lost_part(gridded, replace(gridded, transform=None)).endswith("grid")
    assert lost_part(pinned, replace(pinned, points=(ControlPoint(1, 2, 0, 4, 5, ""),))) == "control points"
