"""Firnline's work on a full-size scene with 20 glaciers, against the plain way and against the floor.

Each measurement has a process of its own, on one thread. Needs Linux, 4 GB of memory and 2 GB of disk.
"""

import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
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
from firnline.storage import filesystem
from firnline.tasks.job import STEPS, SceneJob, run_job
from firnline.tasks.step import Case
from firnline.tasks.strips import half_width_m
from infra.services import S3

GLACIERS = 20


def band_files(ref):
    if ref.kind == "sar":
        return {"hh": ref.uri}
    return {name: f"{ref.uri}/{full_scenes.LANDSAT}_B{band}.TIF" for band, name in full_scenes.BANDS.items()}


class WholeScene(Scene):
    """The plain way: every band is read and calibrated whole. Radar gets the thesis's 5 × 5 median."""

    def __init__(self, ref):
        self.info, self.files, self.bands = open_scene(ref).info, band_files(ref), {}
        for name, path in self.files.items():
            values = rioxarray.open_rasterio(path).squeeze().to_numpy().astype("float32")
            if self.info.kind == "sar":
                self.bands[name] = 10 * np.log10(ndimage.median_filter(values, 5))
            else:
                self.bands[name] = (2e-5 * values - 0.1) / np.float32(
                    np.sin(np.radians(self.info.sun_elevation_deg))
                )

    def sample(self, grid, bands, dems=()):
        with rasterio.open(self.files[bands[0]]) as raster:
            at = pixel_coordinates(raster, grid)
        return grid.dataset(
            {b: ndimage.map_coordinates(self.bands[b], at, order=1, cval=np.nan) for b in bands}
        )


def firnline(ref, glaciers, dem):
    """Fronts and zones from a cold cache, with the strips written to it."""
    record = SceneRecord(ref, open_scene(ref).info, "", stamp=scene_stamp(ref))
    cases = [Case(glacier, record, Parameters(), (dem,)) for glacier in glaciers]
    work = [(case, plan) for case in cases for step in STEPS.values() if (plan := step.plan(case, list))]
    with tempfile.TemporaryDirectory() as cache:
        findings = run_job(SceneJob(record, work, cache))
    assert [finding.outcome for finding in findings] == ["done"] * 2 * len(glaciers), {
        f.reason for f in findings
    }


def plain(ref, glaciers, dem):
    with patch("firnline.tasks.job.open_scene", WholeScene):
        firnline(ref, glaciers, dem)


def strips(ref, glaciers, dem, opener=open_scene):
    scene = opener(ref)
    for glacier in glaciers:
        scene.sample(StripFrame(glacier.centerline, half_width_m(glacier)).grid, list(band_files(ref)))


def plain_strips(ref, glaciers, dem):
    strips(ref, glaciers, dem, WholeScene)


def floor(ref, glaciers, dem):
    """Returns the time taken to read and decode, once, each block under a strip."""
    seconds = 0.0
    for path in band_files(ref).values():
        with rasterio.open(path) as raster:
            blocks = set()
            for glacier in glaciers:
                grid = StripFrame(glacier.centerline, half_width_m(glacier)).grid
                rows, cols = (
                    a[::4, ::4].clip(0, full_scenes.SIZE - 1) // 512 for a in pixel_coordinates(raster, grid)
                )
                blocks |= set(zip(rows.astype(int).flat, cols.astype(int).flat, strict=True))
            start = time.process_time()
            for block in blocks:
                raster.read(1, window=raster.block_window(1, *block))
            seconds += time.process_time() - start
    return seconds


def _measure(work, ref, glaciers, dem):
    firnline(
        ref, glaciers[:1], dem
    )  # a worker imports, compiles and loads the model once, not for each scene
    start = time.process_time()
    seconds = work(ref, glaciers, dem) or time.process_time() - start
    return seconds, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, *arguments).result()


def share_fetched(ref, glaciers, dem, folder):
    server = S3(folder / "s3")
    try:
        with patch.dict(os.environ, server.environment):
            fs, path = filesystem(uri := f"{server.bucket('scenes')}/radar.tif")
            fs.put_file(ref.uri, path)
            with counting_relay(httpx.URL(server.environment["AWS_ENDPOINT_URL"]).port) as relay:
                os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{relay.port}"
                firnline(ref.model_copy(update={"uri": uri}), glaciers, dem)
    finally:
        server.stop()
    return relay.bytes_down / Path(ref.uri).stat().st_size


def main():
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for make in (full_scenes.radar, full_scenes.landsat):
        with tempfile.TemporaryDirectory() as scratch:
            ref, glaciers, dem_path = make(Path(scratch), GLACIERS)
            dem = dem_record(dem_path)
            print(f"{make.__name__}, {GLACIERS} glaciers")
            seconds = {}
            for work in (firnline, plain, strips, plain_strips, floor):
                seconds[work], peak_mb = measure(work, ref, glaciers, dem)
                print(f"  {work.__name__:<14}{seconds[work]:7.2f} CPU-s {peak_mb:6.0f} MB", flush=True)
            print(f"  plain / Firnline: {seconds[plain] / seconds[firnline]:.1f}", end="; ")
            print(f"strips alone: {seconds[plain_strips] / seconds[strips]:.1f}", end="; ")
            print(f"Firnline / floor: {seconds[firnline] / seconds[floor]:.1f}")
            few, few_mb = measure(firnline, ref, glaciers[:2], dem)
            print(f"  20 glaciers / 2 glaciers ({few_mb:.0f} MB): {seconds[firnline] / few:.1f}", flush=True)
            if ref.kind == "sar":
                print(
                    f"  bytes fetched from S3 / size: {share_fetched(ref, glaciers, dem, Path(scratch)):.2f}"
                )


if __name__ == "__main__":
    main()
