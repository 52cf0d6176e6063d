"""The routes behind the pages, on both databases."""

import io
import shutil
from datetime import datetime

import numpy as np
import pytest
import requests
from PIL import Image

from firnline.database.glaciers import add_glaciers
from firnline.records import Glacier
from tests.processed import FLOW_RUN_ID


def test_decisions_change_the_series_and_the_rate(serve, awkward, monkeypatch):
    api, name = f"{serve()}/api", awkward.glacier_id
    assert requests.get(f"{api}/rates").json()[name] == {"waiting": 4, "rate": None}
    page = requests.get(f"{api}/glacier", {"glacier": name}).json()
    first, last = page["results"][0], page["results"][-1]
    signed = {"author": "A", "strip": page["strip"]["version"]}
    for result, points in ((first, [[3000, 0]]), (last, [[3400, -500], [3600, 500]])):
        made = requests.post(
            f"{api}/corrections", json=signed | {"result_id": result["result_id"], "points": points}
        )
    shown = requests.get(f"{api}/results/{last['result_id']}").json()
    assert (shown["status"], shown["result_id"]) == ("corrected", made.json()["result_id"])
    assert shown["position_m"] == pytest.approx(3500, abs=1)
    assert np.allclose(np.array(shown["paths"][0])[[0, -1]], [[3400, -500], [3600, 500]], atol=1)
    for between in page["results"][1:-1]:
        requests.post(
            f"{api}/verdicts", json={"action": "reject", "result_id": between["result_id"], "author": "A"}
        )
    years = (
        datetime.fromisoformat(last["acquired"]) - datetime.fromisoformat(first["acquired"])
    ).days / 365.25
    assert requests.get(f"{api}/rates").json()[name]["rate"]["m_per_year"] == pytest.approx(
        -500 / years, rel=0.02
    )
    assert len(requests.get(f"{api}/plan", {"glacier": name}).json()["lines"]) == 2

    for wrong, cause in [
        ({"points": [[3000, 100], [3100, 500]]}, "cross the centerline"),
        ({"points": [[1e9, 0]]}, "on the strip"),
        ({"points": []}, "points"),
        ({"points": [[3000, 0]], "strip": "older"}, "reload"),
        ({"points": [[3000, 0]], "author": "\0"}, "plain text"),
        ({"points": [[3000, 0]], "result_id": 10**30}, "no result"),
    ]:
        answer = requests.post(f"{api}/corrections", json=signed | {"result_id": first["result_id"]} | wrong)
        assert answer.status_code == 400 and cause in answer.json()["description"]

    monkeypatch.setenv("PREFECT_API_URL", "http://user:secret@localhost:4321/api")
    run_url = requests.get(f"{api}/results/{first['result_id']}/lineage").json()["run_url"]
    assert run_url == f"http://localhost:4321/v2/runs/flow-run/{FLOW_RUN_ID}"


@pytest.mark.parametrize("database", ["geopackage"], indirect=True)
def test_a_strip_that_left_the_cache_is_read_again(serve, awkward, home):
    api = f"{serve()}/api"
    doubt = requests.get(f"{api}/queue").json()["doubts"][0]
    query = {"glacier": doubt["glacier_id"], "scene": doubt["scene_id"]}
    cached = requests.get(f"{api}/picture", query).content
    assert np.asarray(Image.open(io.BytesIO(cached)))[..., 0].std() > 20
    shutil.rmtree(home / "cache")
    assert len(requests.get(f"{api}/timeline", query).json()["acquired"]) == 4
    assert requests.get(f"{api}/picture", query).content == cached
    assert requests.get(f"{api}/picture", query | {"scene": "other"}).status_code == 400


@pytest.mark.parametrize("database", ["geopackage"], indirect=True)
def test_a_glacier_may_have_an_outline_alone(serve, database, small_archive):
    with database.write() as session:
        add_glaciers(session, [Glacier("bare", outline=small_archive.glaciers[0].outline)])
    api = f"{serve()}/api"
    assert requests.get(f"{api}/glacier?glacier=bare").json()["strip"] is None
    plan = requests.get(f"{api}/plan?glacier=bare").json()
    assert plan["outline"] and plan["north_deg"] == pytest.approx(0, abs=0.1)
