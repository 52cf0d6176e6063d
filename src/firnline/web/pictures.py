"""Pictures of the cached strips. The scenes themselves are opened only for a strip that is gone."""

import io
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np
import xarray as xr
from PIL import Image
from sqlalchemy import select
from sqlalchemy.orm import Session

from firnline.cache.store import Cache
from firnline.database.browse import cached_strips
from firnline.database.dems import DemIndex
from firnline.database.models import SceneRow
from firnline.database.scenes import SceneRecord, to_record
from firnline.errors import InputError
from firnline.methods.arrays import Floats
from firnline.records import FRONT, Glacier
from firnline.sensors.scene import OPTICAL_ORDER, POLARISATIONS, main_band
from firnline.storage import is_remote
from firnline.web.frames import Strip
from firnline.web.site import Site

PROFILE_REACH_M = 150.0


def strip_picture(
    site: Site, session: Session, glacier: Glacier, strip: Strip, scene_id: str, kind: str
) -> Image.Image:
    """With the sea on the left."""
    row = session.scalar(select(SceneRow).filter_by(scene_id=scene_id, current=True, error=None))
    if row is None:
        raise InputError(f"no scene {scene_id}")
    scene, found = to_record(row), cached_strips(session, glacier.glacier_id, scene_id)
    # Radar geometry is laid on the water for a front, and on the terrain for all else.
    fits = found and (kind == FRONT or not scene.info.needs_dem)
    dataset = site.cache.read("strip", found[0].key) if fits else None
    band = _band(dataset if dataset is not None else _sample(site, session, glacier, scene, kind))
    frame = strip.frame
    if band.shape != (len(frame.along_m), len(frame.across_m)):  # cached at another spacing
        band = band.reindex(along=frame.along_m, across=frame.across_m, method="nearest")
    return _grey(_stretched(band.to_numpy()).T)


def plan_picture(picture: Image.Image, strip: Strip) -> Image.Image:
    size, mesh = strip.mesh
    return picture.transform(size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)


def timeline_picture(cache_url: str, keys: Sequence[str], strip: Strip) -> Image.Image:
    """A column for each strip: its brightness along the centerline, with the sea at the top."""
    with ThreadPoolExecutor(16 if is_remote(cache_url) else 1) as threads:
        columns = list(threads.map(partial(_column, cache_url, strip), keys))
    return _grey(np.column_stack(columns))


def png(picture: Image.Image) -> bytes:
    picture.save(buffer := io.BytesIO(), "png", compress_level=1)
    return buffer.getvalue()


def _column(cache_url: str, strip: Strip, key: str) -> Floats:
    try:
        return np.interp(strip.frame.along_m, *_profile(cache_url, key))
    except KeyError:
        return np.full(len(strip.frame.along_m), np.nan)


@lru_cache(maxsize=8192)
def _profile(cache_url: str, key: str) -> tuple[Floats, Floats]:
    if (dataset := Cache(cache_url).read("strip", key)) is None:
        raise KeyError(key)  # raised, so that its absence is not remembered
    band = _band(dataset)
    core = band.to_numpy()[:, np.abs(band["across"].to_numpy()) <= PROFILE_REACH_M]
    with np.errstate(invalid="ignore"):
        mean = np.nansum(core, axis=1) / np.isfinite(core).sum(axis=1)
    return band["along"].to_numpy().astype(np.float32), _stretched(mean).astype(np.float32)


def _sample(site: Site, session: Session, glacier: Glacier, scene: SceneRecord, kind: str) -> xr.Dataset:
    from firnline.flows.planning import DEM_MARGIN_M
    from firnline.sensors.registry import open_scene
    from firnline.tasks.step import Case
    from firnline.tasks.strips import Strips

    dems = DemIndex(session).over([glacier.centerline, glacier.outline], DEM_MARGIN_M)
    case = Case(glacier, scene, site.parameters().for_glacier(glacier.glacier_id), dems)
    strips = Strips(case, site.cache, lambda record: open_scene(record.ref))
    return strips.image([main_band(scene.info)], front=kind == FRONT)


def _band(dataset: xr.Dataset) -> xr.DataArray:
    names = (*POLARISATIONS, *OPTICAL_ORDER, *dataset.data_vars)
    return dataset[next(name for name in names if name in dataset)]


def _stretched(values: Floats) -> Floats:
    """From 0 to 1, clipping a hundredth at each end."""
    sample = values.ravel()[:: max(1, values.size // 20_000)]
    if not (valid := np.isfinite(sample)).any():
        return values
    low, high = np.percentile(sample[valid], [1, 99])
    return np.clip((values - low) / max(high - low, 1e-9), 0, 1)


def _grey(values: Floats) -> Image.Image:
    """No data is transparent, so that it is never mistaken for water."""
    valid = np.isfinite(values)
    layers = np.where(valid, values * 255, 0), valid * 255
    return Image.merge("LA", [Image.fromarray(layer.astype(np.uint8)) for layer in layers])
