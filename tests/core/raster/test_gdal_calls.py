import pytest
from raster_samples import gdal

from lrtdahl.core.raster.gdal_calls import configured


@pytest.mark.parametrize("as_in_gdal_3_3", [False, True])
def test_an_option_holds_inside_and_is_put_back_after_a_failure(monkeypatch, as_in_gdal_3_3):
    for name in ("GetThreadLocalConfigOption", "SetThreadLocalConfigOption") if as_in_gdal_3_3 else ():
        monkeypatch.delattr(gdal, name, raising=False)
    with pytest.raises(ZeroDivisionError), configured(LRTDAHL_TEST="YES"):
        assert gdal.GetConfigOption("LRTDAHL_TEST") == "YES"
        raise ZeroDivisionError
    assert gdal.GetConfigOption("LRTDAHL_TEST") is None
