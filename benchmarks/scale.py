"""What whole runs cost beside their analyses, and how they and queries scale.

    python -m benchmarks.scale                  the flow's time for a scene, and a run with nothing to do
    python -m benchmarks.scale PART...          many (50,000 scenes), real, workers or queries

Only `real` has real scenes: fronts/sar in FIRNLINE_REFERENCE_DATA. The machine should be idle.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import rasterio
import shapely
from rasterio.transform import from_origin
from sqlalchemy import func, select, text

from benchmarks import full_scenes
from benchmarks.cases import scene_records
from firnline.analysis.review.queue import queue_length, review_queue
from firnline.database.connection import Database
from firnline.database.dems import add_dem
from firnline.database.glaciers import add_glaciers
from firnline.database.models import AnalysisRow
from firnline.database.views import Selection, read_layer
from firnline.exchange.dems import open_dem
from firnline.exchange.glaciers import read_glaciers
from firnline.geometry.projection import WGS84, reproject
from firnline.parameters import Parameters
from firnline.records import Glacier
from firnline.steps.case import Case
from firnline.steps.job import STEPS, SceneJob, run_job
from infra.services import Postgis

SERIES = 2500
"""Scenes of one glacier."""


class Run(NamedTuple):
    seconds: float
    flow_cpu_s: float
    """Of the flow's process alone."""
    peak_mb: float


def run(home, scene_list="scenes.csv", workers=2):
    environment = os.environ | {"FIRNLINE_HOME": str(home), "FIRNLINE_WORKERS": str(workers)}
    start, peak, cpu_s = time.monotonic(), 0, 0.0
    command = [sys.executable, "-m", "firnline", "run", scene_list]
    flow = psutil.Popen(command, cwd=home, env=environment, stdout=subprocess.DEVNULL)
    while flow.poll() is None:
        peak, cpu_s = max(peak, flow.memory_info().rss), sum(flow.cpu_times()[:2])
        time.sleep(0.02)
    assert flow.returncode == 0
    return Run(time.monotonic() - start, cpu_s, peak / 2**20)


def project(folder, glaciers, source=None, count=0, dem=None, config=""):
    home = Path(tempfile.mkdtemp(dir=folder))
    (home / "firnline.toml").write_text(config)
    (home / "scenes.csv").write_text(
        "path,scene_id,acquired,platform,kind,units,bands\n"
        + "".join(
            f"{source(n)},s{n},{date(2000, 1, 1) + timedelta(n % SERIES)},ers-2,sar,power,hh\n"
            for n in range(count)
        )
    )
    with Database(home / "firnline.gpkg") as database, database.write() as session:
        add_glaciers(session, glaciers)
        if dem:
            add_dem(session, open_dem(str(dem)))
    return home


def gaps_s(home, count, workers=2):
    """Between the results of a run, from when every worker has warmed up."""
    with Database(home / "firnline.gpkg") as database, database.read() as session:
        stored = sorted(
            session.scalars(select(func.max(AnalysisRow.created_at)).group_by(AnalysisRow.scene_row_id))
        )
    assert len(stored) == count
    return np.diff([moment.timestamp() for moment in stored[workers - 1 :]])


def linked(path):
    def source(number):
        if not (link := path.with_stem(f"{path.stem}{number}")).exists():
            link.hardlink_to(path)
        return link

    return source


def tiny_scenes(folder, count):
    """A project of scenes so small that nearly all the time is orchestration and storing."""
    power = np.where(np.arange(40) < 20, 0.01, 0.2) * np.random.default_rng(0).gamma(8, 1 / 8, (40, 40))
    glaciers, sources = [], []
    for number in range(-(-count // SERIES)):
        north, path = 2.85e6 + 20_000 * number, Path(tempfile.mkdtemp(dir=folder), "s.tif")
        with rasterio.open(
            path, "w", "GTiff", 40, 40, 1, "EPSG:32720", from_origin(6e5, north, 30, 30), "float32"
        ) as out:
            out.write(power, 1)
        line = shapely.LineString([(600_030, north - 600), (601_170, north - 600)])
        glaciers.append(Glacier(f"g{number}", centerline=reproject(line, "EPSG:32720", WGS84), width_m=600))
        sources.append(linked(path))
    config = 'analyse = ["front"]\nfront.method = "texture"'
    return project(folder, glaciers, lambda n: sources[n // SERIES](n), count, config=config)


def scenes(folder, few=100, many=1100):
    homes = [tiny_scenes(folder, count) for count in (few, many)]
    small, large = map(run, homes)
    print(
        f"the flow's CPU for a scene, between {few} and {many} scenes: "
        f"{1000 * (large.flow_cpu_s - small.flow_cpu_s) / (many - few):.1f} ms; "
        f"{small.peak_mb:.0f} and {large.peak_mb:.0f} MB; {small.seconds:.0f} and {large.seconds:.0f} s"
    )
    tenths = np.array_split(gaps_s(homes[1], many), 10)
    print("  ms between results, in each tenth of the run:", *(round(1000 * part.mean()) for part in tenths))

    def imports_s():
        start = time.monotonic()
        subprocess.run([sys.executable, "-c", "import xarray, rioxarray, geopandas, sqlalchemy"], check=True)
        return time.monotonic() - start

    idle_s, plain_s = np.median([(run(homes[0]).seconds, imports_s()) for _ in range(3)], axis=0)
    print(f"{few} scenes with nothing to do: {idle_s:.1f} s, {idle_s / plain_s:.1f} times the imports")


def _bare(job):
    return sum(finding.outcome == "done" for finding in run_job(job))


def real(folder):
    """Against the same analyses in a process pool, which registers, stores and reconciles nothing."""
    data = Path(os.environ["FIRNLINE_REFERENCE_DATA"], "fronts", "sar").resolve()
    glaciers, jobs = read_glaciers(data / "centerlines.geojson"), []
    for scene in scene_records(data / "scenes.csv"):
        cases = [
            Case(g, scene, Parameters()) for g in glaciers if scene.info.footprint.intersects(g.centerline)
        ]
        work = [(case, plan) for case in cases for step in STEPS.values() if (plan := step.plan(case, list))]
        jobs.append(SceneJob(scene, work, str(folder / "cache")))
    start = time.monotonic()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert sum(pool.map(_bare, jobs, chunksize=4))
    bare_s, home = time.monotonic() - start, project(folder, glaciers)
    own = run(home, data / "scenes.csv")
    cases, kb = (
        sum(len(job.work) for job in jobs) / 2,
        sum(p.stat().st_size for p in home.rglob("*.nc")) / 1000,
    )
    print(f"{len(jobs)} real scenes: {own.seconds:.0f} s, {own.seconds / bare_s:.2f} times the bare pool")
    print(
        f"  cache a case: {kb / cases:.0f} kB; the same again: {run(home, data / 'scenes.csv').seconds:.1f} s"
    )


def workers(folder, count=12):
    ref, glaciers, dem = full_scenes.radar(folder, 20)
    homes = {n: project(folder, glaciers, linked(Path(ref.uri)), count, dem) for n in (1, 2)}
    one, two = (run(home, workers=n).seconds for n, home in homes.items())
    print(f"{count} full-size scenes: {one:.0f} s on one worker and {two:.0f} s on two: {one / two:.2f} ×")
    one, two = (gaps_s(home, count, n).mean() for n, home in homes.items())
    print(f"without start-up: {one / two:.2f} ×")


FILL = """
INSERT INTO glaciers (glacier_id, terminus, morphology, geom)
    SELECT 'g' || n, 'marine', '{}', ST_Point(0, 0, 4326) FROM generate_series(0, 999) n;
INSERT INTO parameter_sets VALUES (1, 'p', '{}');
INSERT INTO scenes (id, scene_id, version, uri, platform, acquired, glacier_ids, ref, info,
                    created_at, "current")
    SELECT n, 's' || n, n, n, 'sentinel-1a', now() - n * interval '1 hour', '[]', '{}', '{}', now(), true
    FROM generate_series(0, :results / 20) n;
INSERT INTO analyses (id, key, slot, product, scope, glacier_id, scene_row_id, method, method_version,
                      code_version, parameter_set_id, outcome, transient, details, created_at, "current")
    SELECT n, n, n, 'front', '', 'g' || n % 1000, n / 20, 'learned', 1, '', 1, 'done',
           false, '{}', now(), true
    FROM generate_series(1, :results) n;
INSERT INTO results (id, analysis_id, kind, position_m, flags, details, geom)
    SELECT n, n, 'front', random() * 1e4, '', '{}', ST_Translate(line, random(), random())
    FROM generate_series(1, :results) n,
         ST_Segmentize(ST_GeomFromText('LINESTRING(0 0, 0 0.03)', 4326), 0.0005) line;
INSERT INTO verdicts (glacier_id, scene_id, kind, result_id, status, position_m, uncertainty_m, flags,
                      confidence, details, created_at, "current")
    SELECT 'g' || n % 1000, 's' || n / 20, 'front', n,
           CASE WHEN random() < 0.2 THEN 'review' ELSE 'accepted' END,
           random() * 1e4, 30, '', round(random()::numeric, 2), '{}', now(), true
    FROM generate_series(1, :results) n
"""


def queries(folder, results=1_000_000):
    server = Postgis(folder)
    try:
        with Database(server.database("scale")) as database:
            with database.write() as session:
                for statement in FILL.split(";"):
                    session.execute(text(statement), {"results": results})
            with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.execute(text("VACUUM ANALYZE"))
            asked = {
                "one glacier's 1000 fronts": lambda s, n: len(read_layer(s, "fronts", Selection([f"g{n}"]))),
                "review queue and its length": lambda s, n: (
                    len(review_queue(s, 50, 50 * n)) and queue_length(s)
                ),
                "baseline, a scan of results": lambda s, n: s.scalar(
                    text("SELECT sum(position_m) FROM results")
                ),
            }
            for name, ask in asked.items():
                times = []
                for number in range(5):
                    start = time.monotonic()
                    with database.read() as session:
                        assert ask(session, number)
                    times.append(time.monotonic() - start)
                print(f"{name:<30}{np.median(times) * 1000:6.0f} ms (slowest {max(times) * 1000:.0f})")
    finally:
        server.stop()


PARTS = {"many": partial(scenes, many=50_000), "real": real, "workers": workers, "queries": queries}

if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for part in [PARTS[name] for name in sys.argv[1:]] or [scenes]:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
