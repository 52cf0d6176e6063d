import geopandas as gpd
import pytest
import shapely

from firnline.errors import InputError
from firnline.exchange.labels import read_labels


def test_a_spreadsheet_in_metres_equals_a_vector_file(tmp_path):
    (tmp_path / "a.csv").write_text("Easting;Northing;Class\n600000,5;7725000;Debris Ridge\n", "utf-8-sig")
    points = gpd.GeoDataFrame(
        {"CLASS": ["debris_ridge"]}, geometry=[shapely.Point(600000.5, 7725000)], crs=32618
    )
    points.to_file(tmp_path / "a.gpkg")
    assert read_labels(tmp_path / "a.csv", "EPSG:32618") == read_labels(tmp_path / "a.gpkg")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,class\n1,2,ice\n", "give --crs"),
        ("lon,lat,class\n1,2,ice\n1,,ice\n", "line 3: the position"),
        ("lon,lat,class\n1,2,\n", "line 2: the class"),
        ("lon,lat\n1,2\n", "no column named class"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / "a.csv")
