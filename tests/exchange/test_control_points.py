import numpy as np
import pytest

from firnline.errors import InputError
from firnline.exchange.control_points import read_control_points

HEADER = "scene_id,scene_x,scene_y,true_x,true_y,crs\n"


def test_points_in_any_crs_become_degrees_and_count_once(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text(HEADER + "A.tif,500000,0,500000,110.53,32631\n" + "a,3.0,0.5,3.001,0.5,EPSG:4326\n" * 2)
    np.testing.assert_allclose(
        read_control_points(path)["a"], [[3, 0, 3, 0.001], [3, 0.5, 3.001, 0.5]], atol=1e-6
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,1,2,1,,4326", "blank"),
        ("a,1,2,1,2,UTM", "not a CRS"),
        ("a,500000,7000000,500010,7000000,4326", "outside the range"),
        ("a,-50.1,68.5,-50.101,68.5,32622", "outside the range"),
        ("a,-60,-65,-65,-60,4326", "5 km apart"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, row, message):
    (tmp_path / "points.csv").write_text(HEADER + row)
    with pytest.raises(InputError, match=rf"points\.csv, line 2: .*{message}"):
        read_control_points(tmp_path / "points.csv")
