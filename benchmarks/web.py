"""How long the browser's pages take: `FIRNLINE_HOME=... python -m benchmarks.web`.

It serves a copy of an embedded home's database, and asks for each page of the glacier with the most fronts.
The baseline is reading that glacier's fronts into a GeoDataFrame, as any script would begin.
"""

import os
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import requests

from firnline.database.connection import Database
from firnline.database.views import Selection, read_layer
from firnline.settings import load_settings

REPEATS = 5


@contextmanager
def served(settings, copy):
    environment = os.environ | settings.environment()
    environment |= {"FIRNLINE_DATABASE_URL": str(copy), "FIRNLINE_WEB_TOKEN": ""}
    command = [sys.executable, "-m", "firnline", "web", "--port", "0"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0], psutil.Process(server.pid)
        finally:
            server.terminate()


def pages(get, post, glacier, fronts):
    """What each page asks for. Repeats take other scenes, so that no picture is made twice."""

    def queue(front):
        get("api/queue")
        shown = get(f"api/results/{front.result_id}").json()
        get("api/picture", glacier=glacier, scene=shown["scene_id"])

    def scene(front):
        get(f"api/results/{front.result_id}")
        get(f"api/results/{front.result_id}/lineage")
        get("api/picture", glacier=glacier, scene=front.scene_id, view="plan")

    def correct(front):
        version = get(f"api/results/{front.result_id}").json()["strip"]["version"]
        post("api/corrections", result_id=front.result_id, points=[[front.position_m, 0]], strip=version)

    names = list(fronts.glacier_id.unique()[:100])
    return {
        "map and list": lambda _: [
            get("api/glaciers"),
            get("api/rates"),
            get("api/sparklines", glacier=names),
        ],
        "coastline": lambda _: get("api/land", pole="south"),
        "glacier: series and fronts": lambda _: [
            get(f"api/{part}", glacier=glacier) for part in ("glacier", "plan")
        ],
        "glacier: a scene and its lineage": scene,
        "glacier: distance and time": lambda _: get("api/timeline", glacier=glacier),
        "review: queue, result and strip": queue,
        "review: accept and reconcile": lambda front: post(
            "api/verdicts", action="accept", result_id=front.result_id
        ),
        "review: correct and reconcile": correct,
        "OGC: the glacier's fronts": lambda _: get("ogc/collections/fronts/items", glacier_id=glacier),
    }


def measure(address, server, glacier, fronts, baseline_ms):
    session = requests.Session()

    def checked(answer):
        answer.raise_for_status()
        return answer

    def get(path, **query):
        return checked(session.get(address + path, params=query))

    def post(path, **body):
        return checked(session.post(address + path, json=body | {"author": "benchmark"}))

    def timed(page, front):
        cpu, wall = sum(server.cpu_times()[:2]), time.perf_counter()
        page(front)
        return 1000 * (sum(server.cpu_times()[:2]) - cpu), 1000 * (time.perf_counter() - wall)

    get("ogc")
    own = list(fronts[fronts.glacier_id == glacier].itertuples())
    print(f"{'ms':34}{'first CPU':>10}{'first wall':>11}{'then CPU':>10}{'then wall':>10}{'× baseline':>11}")
    for name, page in pages(get, post, glacier, fronts).items():
        first, *later = (timed(page, own[n * len(own) // (REPEATS + 1)]) for n in range(REPEATS + 1))
        cpu, wall = map(statistics.median, zip(*later, strict=True))
        print(f"{name:34}{first[0]:10.0f}{first[1]:11.0f}{cpu:10.0f}{wall:10.0f}{cpu / baseline_ms:11.1f}")


def main():
    settings = load_settings()
    if not Path(settings.database).exists():
        sys.exit("set FIRNLINE_HOME to an embedded home with results, such as firnline-demo/home")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.gpkg"
        with closing(sqlite3.connect(settings.database)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        with Database(copy) as database, database.read() as session:
            fronts = read_layer(session, "fronts")
            glacier, started = fronts.glacier_id.mode()[0], time.process_time()
            for _ in range(REPEATS):
                own = read_layer(session, "fronts", Selection([glacier]))
            baseline_ms = 1000 * (time.process_time() - started) / REPEATS
        print(f"{len(fronts)} fronts, {len(own)} of them on {glacier}; baseline {baseline_ms:.0f} ms of CPU")
        with served(settings, copy) as (address, server):
            measure(address, server, glacier, fronts, baseline_ms)


if __name__ == "__main__":
    main()
