"""Firnline's work on a full-size scene with 20 glaciers, against the plain way and against the floor.

python -m benchmarks.scenes [--all]

`--all` adds repeats, Landsat's plain way with its filter, S3 without threads, and ten times the glaciers.
Each measurement has a process of its own, on one thread.
Needs Linux, 4 GB of memory and 2 GB of disk.
"""

import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import httpx
import numpy as np
import rasterio
import rioxarray
from scipy import ndimage

from benchmarks import full_scenes
from benchmarks.cases import dem_record
from benchmarks.relay import counting_relay
from firnline.database.scenes import SceneRecord
from firnline.geometry.sampling import pixel_coordinates
from firnline.geometry.strip import StripFrame
from firnline.parameters import Parameters
from firnline.sensors.identity import scene_stamp
from firnline.sensors.registry import open_scene
from firnline.sensors.scene import Scene
from firnline.steps import job
from firnline.steps.case import Case
from firnline.steps.job import STEPS, SceneJob, run_job
from firnline.steps.strips import half_width_m
from firnline.storage import filesystem
from infra.services import S3

GLACIERS = 20
DELAY_S = 0.05
# For the test of growth: as many as fit in the radar scene, and ten times the usual in the other.
MANY = {full_scenes.radar: 40, full_scenes.landsat: 200}


def files(ref):
    """The rasters that the methods need, by layer."""
    if ref.kind == "sar":
        return {"hh": ref.uri}
    names = {name: f"B{band}" for band, name in full_scenes.BANDS.items()}
    names |= {"cloud": "QA_PIXEL", "saturated": "QA_RADSAT"}
    return {layer: f"{ref.uri}/{full_scenes.LANDSAT}_{name}.TIF" for layer, name in names.items()}


class WholeScene(Scene):
    """The plain way: each raster is read, calibrated and filtered whole, and then clipped.

    Radar gets the thesis's 5 × 5 median. Optical bands get the cheapest filter there is, a 3 × 3 mean.
    """

    def __init__(self, ref, filtered=True):
        self.info, self.masks, self.bands = open_scene(ref).info, {}, {}
        for name, path in files(ref).items():
            stored = rioxarray.open_rasterio(path).squeeze().to_numpy()
            if name == "hh":
                self.bands[name] = 10 * np.log10(ndimage.median_filter(stored, 5) if filtered else stored)
            elif name == "cloud":
                self.masks |= {"cloud": stored & 8 > 0, "cloud_shadow": stored & 16 > 0}
            elif name == "saturated":
                self.masks[name] = stored > 0
            else:
                light = float(np.sin(np.radians(self.info.sun_elevation_deg)))
                values = np.where(stored == 0, np.nan, (2e-5 * stored.astype("float32") - 0.1) / light)
                self.bands[name] = ndimage.uniform_filter(values, 3) if filtered else values
        with rasterio.open(path) as self.raster:
            self.crs = self.raster.crs.to_wkt()

    def sample(self, grid, bands, dems=()):
        at = pixel_coordinates(self.raster, grid, self.crs)
        layers = {name: self.bands[name] for name in bands} | self.masks
        return grid.dataset(
            {
                name: ndimage.map_coordinates(a, at, "float32", order=1, cval=np.nan)
                for name, a in layers.items()
            }
        )


def firnline(ref, glaciers, dem, sizes=None):
    """Fronts and zones from a cold cache, with the strips written to it. `sizes` gets its bytes by kind."""
    record = SceneRecord(ref, open_scene(ref).info, "", stamp=scene_stamp(ref))
    cases = [Case(glacier, record, Parameters(), (dem,)) for glacier in glaciers]
    work = [(case, plan) for case in cases for step in STEPS.values() if (plan := step.plan(case, list))]
    with tempfile.TemporaryDirectory() as cache:
        findings = run_job(SceneJob(record, work, cache))
        for path in Path(cache).rglob("*.nc") if sizes is not None else ():
            sizes[path.parts[-3]] += path.stat().st_size
    assert [finding.outcome for finding in findings] == ["done"] * 2 * len(glaciers), {
        f.reason for f in findings
    }


def plain(ref, glaciers, dem):
    with patch("firnline.steps.job.open_scene", WholeScene):
        firnline(ref, glaciers, dem)


def plain_unfiltered(ref, glaciers, dem):
    with patch("firnline.steps.job.open_scene", partial(WholeScene, filtered=False)):
        firnline(ref, glaciers, dem)


def tenths(ref, glaciers, dem):
    """Returns the mean time of ten jobs, each with a tenth of the glaciers."""
    start, size = time.process_time(), len(glaciers) // 10
    for first in range(0, len(glaciers), size):
        firnline(ref, glaciers[first : first + size], dem)
    return (time.process_time() - start) / 10


def blocks_under(raster, glaciers):
    blocks = set()
    for glacier in glaciers:
        grid = StripFrame(glacier.centerline, half_width_m(glacier)).grid
        rows, cols = (
            (a[::4, ::4].clip(0, full_scenes.SIZE - 1) // size).astype(int)
            for a, size in zip(pixel_coordinates(raster, grid), raster.block_shapes[0], strict=True)
        )
        blocks |= set(zip(rows.flat, cols.flat, strict=True))
    return blocks


def floor(ref, glaciers, dem):
    """Returns the time taken to read and decode, once, each block under a strip."""
    seconds = 0.0
    for path in files(ref).values():
        with rasterio.open(path) as raster:
            blocks = blocks_under(raster, glaciers)
            start = time.process_time()
            for block in blocks:
                raster.read(1, window=raster.block_window(1, *block))
            seconds += time.process_time() - start
    return seconds


def _measure(work, ref, glaciers, dem):
    firnline(ref, glaciers[:1], dem)  # a worker imports and loads the model once, not for each scene
    start = time.process_time()
    seconds = work(ref, glaciers, dem) or time.process_time() - start
    return seconds, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(work, ref, glaciers, dem, repeats=1):
    """The median of CPU seconds and of peak megabytes."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        found = [pool.submit(_measure, work, ref, glaciers, dem).result() for _ in range(repeats)]
    seconds, peak_mb = np.median(found, axis=0)
    print(f"  {work.__name__:<17}{len(glaciers):4} glaciers{seconds:7.2f} CPU-s{peak_mb:6.0f} MB", flush=True)
    return seconds


def from_s3(ref, glaciers, dem, folder, long):
    """By the wall clock, from a store that takes DELAY_S longer over each request."""
    server, paths, sizes = S3(folder / "s3"), list(files(ref).values()), Counter()
    firnline(ref, glaciers[:5], dem, sizes)
    print("  cache a case, kB:", {kind: round(size / 5000) for kind, size in sizes.items()})
    try:
        with patch.dict(os.environ, server.environment):
            fs, path = filesystem(uri := f"{server.bucket('scenes')}/{Path(ref.uri).name}")
            fs.put(ref.uri, path, recursive=True)
            remote = ref.model_copy(update={"uri": uri})
            for some, threads in [(glaciers[:1], 1), *[(glaciers, 1)] * long, (glaciers, job.REMOTE_THREADS)]:
                port = httpx.URL(server.environment["AWS_ENDPOINT_URL"]).port
                with counting_relay(port, DELAY_S) as relay, patch.object(job, "REMOTE_THREADS", threads):
                    os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{relay.port}"
                    start, busy = time.monotonic(), time.process_time()
                    firnline(remote, some, dem)
                    seconds, busy = time.monotonic() - start, time.process_time() - busy
                print(
                    f"  from S3, {len(some)} glaciers in {threads} threads: {len(relay.requests)} requests, "
                    f"{seconds:.1f} s, {seconds / busy:.1f} times its CPU time"
                )
    finally:
        server.stop()
    needed = 0
    for path in paths:
        with rasterio.open(path) as raster:
            needed += sum(raster.block_size(1, *block) for block in blocks_under(raster, glaciers))
    fetched, needed = np.array([relay.bytes_down, needed]) / sum(Path(path).stat().st_size for path in paths)
    print(f"  share of the bytes fetched: {fetched:.2f}; under the strips: {needed:.2f}")


def compare(make, folder, long):
    ref, many, dem_path = make(folder, MANY[make])
    dem, fives = dem_record(dem_path), np.linspace(0, len(many) - 5, GLACIERS // 5) // 5
    glaciers = [glacier for index, glacier in enumerate(many) if index // 5 in fives]
    print(make.__name__)
    own = measure(firnline, ref, glaciers, dem, 3 if long else 1)
    for work in [plain] if ref.kind == "sar" else [*[plain] * long, plain_unfiltered]:
        print(f"    that / Firnline: {measure(work, ref, glaciers, dem) / own:.1f}")
    print(f"    Firnline / that: {own / measure(floor, ref, glaciers, dem):.1f}")
    if long:
        ratio = measure(firnline, ref, many, dem) / measure(tenths, ref, many, dem)
        print(f"    ten times the glaciers take {ratio:.1f} times as long")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(from_s3, ref, glaciers, dem, folder, long).result()


def main():
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for make in MANY:
        with tempfile.TemporaryDirectory() as scratch:
            compare(make, Path(scratch), "--all" in sys.argv)


if __name__ == "__main__":
    main()
