"""The files of `firnline surfaces`."""

import logging
from pathlib import Path

import pandas as pd

from firnline.database.scenes import SceneRecord
from firnline.exchange.output.export import write_frame
from firnline.exchange.output.rasters import write_cog, write_results
from firnline.figures.surfaces import draw_profile, draw_surfaces, draw_variograms, province_legend
from firnline.methods.surfaces.windows import PARAMETERS
from firnline.steps.areas.site import Mapped, file_name
from firnline.steps.areas.surfaces.step import PROVINCE, Order, centerline_profile, read_grey, window_report

logger = logging.getLogger(__name__)


def write_surfaces(order: Order, mapped: Mapped, scene: SceneRecord, folder: Path) -> list[Path]:
    files, info = _write_maps(mapped, scene, folder), scene.info
    for name, line in order.settings.centerlines.items():
        profile = pd.DataFrame(centerline_profile(line, mapped))
        if profile["significance"].isna().all():
            logger.warning("%s has no data on the centerline of %s", info.scene_id, name)
            continue
        files += [folder / f"profile_{file_name(name)}.{ending}" for ending in ("csv", "png")]
        write_frame(profile.round(3), files[-2], "profile")
        draw_profile(files[-1], f"{name}, {info.acquired:%Y-%m-%d}", dict(profile))
    for number, (lon, lat) in enumerate(order.point, 1):
        for size in mapped.layers["layout"].windows:
            window = window_report(mapped.layers["site"], lon, lat, size, order.settings.options)
            if window is None:
                logger.warning("%s has no data at longitude %g, latitude %g", info.scene_id, lon, lat)
                continue
            files += [folder / f"window_{number}_{window['window_m']}m.{ending}" for ending in ("csv", "png")]
            write_frame(pd.DataFrame(window["table"]).map(lambda v: float(f"{v:.5g}")), files[-2], "window")
            title = f"{window['window_m']} m at {lon:.4f}, {lat:.4f}"
            draw_variograms(files[-1], title, *(window[n] for n in ("grey", "found", "pixel_m", "up_deg")))
    return files


def _write_maps(mapped: Mapped, scene: SceneRecord, folder: Path) -> list[Path]:
    cells, layers = mapped.grid, mapped.layers
    assert cells is not None
    site, layout = layers["site"], layers["layout"]
    legend, up_deg = province_legend(layers["names"]), cells.azimuth_deg()
    parameters = {
        f"{name}_{round(size * layout.pixel_m)}m": (values + up_deg) % 180 if name == "dirmin" else values
        for size, maps in zip(layout.windows, layers["maps"], strict=True)
        for name, values in zip(PARAMETERS, maps, strict=True)
    }
    files = [
        write_cog(folder / "crevasses.tif", cells, layers["crevasses"]),
        write_cog(folder / "parameters.tif", cells, parameters),
        write_cog(folder / "provinces.tif", cells, {"province": layers["provinces"]}, legend),
        write_results(
            folder / "provinces.gpkg", [r for r in mapped.finding.results if r.kind == PROVINCE], scene.info
        ),
    ]
    covered = site.grid.window(0, 0, cells.height * layout.step, cells.width * layout.step)
    grey = read_grey(site, covered.coarser(-(-max(covered.shape) // 1200)))
    shown = grey, layers["crevasses"], up_deg, layers["provinces"], legend, cells.pixel_m
    draw_surfaces(folder / "surfaces.png", f"Scene of {scene.info.acquired:%Y-%m-%d}", *shown)
    return [*files, folder / "surfaces.png"]
