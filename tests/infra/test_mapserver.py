import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
import shapely

from firnline import Project
from infra.services import Process, free_port
from tests.histories import ODD_ID, ODD_NAME, fill
from tests.services import missing

SCRIPT = Path(__file__).parents[2] / "infra" / "mapserver" / "serve.sh"


@contextmanager
def wfs(folder):
    for name in ("mapserv", "lighttpd", "ogr2ogr"):
        if not (shutil.which(name) or shutil.which(name, path="/usr/sbin")):
            missing(name)
    port = free_port()
    server = Process(folder / "wfs.log", ["sh", str(SCRIPT), str(port)])
    try:
        server.wait_until(lambda: requests.get(f"http://127.0.0.1:{port}/", timeout=5))
        yield f"http://127.0.0.1:{port}/wfs"
    finally:
        server.stop()


def read(url, layer, *options):
    command = ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", f"WFS:{url}", layer, *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["features"]


def count(url, layer):
    query = {"SERVICE": "WFS", "VERSION": "2.0.0", "REQUEST": "GetFeature", "TYPENAMES": layer}
    return requests.get(url, query, timeout=60).text.count("<wfs:member>")


def test_gdal_reads_the_results_by_wfs(database, tmp_path):
    fill(database)
    fronts = Project().fronts().set_index("result_id")
    with wfs(tmp_path) as url:
        paged = read(
            url, "fronts", "--config", "OGR_WFS_PAGING_ALLOWED", "ON", "--config", "OGR_WFS_PAGE_SIZE", "15"
        )
        assert sorted(feature["properties"]["result_id"] for feature in paged) == sorted(fronts.index)
        for feature in paged:
            got, front = feature["properties"], fronts.loc[feature["properties"]["result_id"]]
            assert (got["glacier_id"], got["position_m"], got["status"]) == (
                front.glacier_id,
                front.position_m,
                front.status,
            )
            assert got["acquired"] == f"{front.acquired:%Y-%m-%dT%H:%M:%SZ}"
            assert shapely.geometry.shape(feature["geometry"]).equals_exact(front.geometry, 1e-7)

        filters = (
            "-spat",
            "-60",
            "-65",
            "-58",
            "-64",
            "-where",
            "acquired >= '2016-01-01' AND kind = 'snow_line'",
        )
        assert [feature["properties"]["glacier_id"] for feature in read(url, "limits", *filters)] == [
            ODD_ID
        ] * 2
        assert ODD_NAME in [feature["properties"].get("name") for feature in read(url, "glaciers")]
        expected = {"limits": 48, "cover": 21, "feature_areas": 24, "feature_lines": 0, "centerlines": 3}
        assert {layer: count(url, layer) for layer in expected} == expected
        assert requests.get(url.replace("wfs", "database.map"), timeout=5).status_code == 403


@pytest.mark.usefixtures("home")
def test_a_database_that_is_down_does_not_give_away_its_password(tmp_path, monkeypatch):
    monkeypatch.setenv("FIRNLINE_DATABASE_URL", f"postgresql://firnline:hunter2@127.0.0.1:{free_port()}/x")
    with wfs(tmp_path) as url:
        answer = requests.get(
            f"{url}?SERVICE=WFS&VERSION=2.0.0&REQUEST=GetFeature&TYPENAMES=fronts", timeout=60
        ).text
    assert "Exception" in answer and "hunter2" not in answer + (tmp_path / "wfs.log").read_text()
