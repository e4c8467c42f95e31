from osgeo import gdal


def test_qgis_4_is_told_the_formats_that_qgis_3_is_and_they_are_what_is_written(provider, process, scene, tmp_path):
    pairs = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert [extension for _, extension in pairs] == provider.supportedOutputRasterLayerExtensions()
    assert {("ENVI", "bsq"), ("ENVI", "bip"), ("ENVI", "dat")} < set(pairs)
    assert pairs[0] == (provider.defaultRasterFileFormat(), provider.defaultRasterFileExtension()) == ("GTiff", "tif")
    for driver, extension in pairs:
        path = process("simulatenoise", INPUT=scene.path, OUTPUT=str(tmp_path / f"{extension}.{extension}"))["OUTPUT"]
        assert gdal.Open(path).GetDriver().ShortName == driver
