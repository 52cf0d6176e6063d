"""The demo's figure: what was found, beside the simulated truth."""

from pathlib import Path

import geopandas as gpd
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from firnline.figures.paper import date_axis
from firnline.geometry.grid import Grid
from firnline.geometry.projection import local_crs
from firnline.sensors.scene import Scene, main_band
from firnline.simulate.archive import Archive, Truth

VIEW_M = 2200.0


def draw_demo(archive: Archive, scene: Scene, fronts: gpd.GeoDataFrame, path: Path) -> None:
    count = len(archive.glaciers)
    figure = Figure(figsize=(3.7 * count, 6.2), layout="constrained")
    axes = figure.subplots(2, count, height_ratios=(3, 2), squeeze=False)
    dates = Normalize(*date2num([fronts.acquired.min(), fronts.acquired.max()]))
    for (above, below), glacier in zip(axes.T, archive.glaciers, strict=True):
        truth = [known for known in archive.truth.values() if known.glacier_id == glacier.glacier_id]
        found = fronts[fronts.glacier_id == glacier.glacier_id]
        _map(above, scene, found, truth, dates)
        _series(below, found, truth, dates)
        above.set_title(glacier.name or glacier.glacier_id)
        below.sharey(axes[1, 0])
    axes[1, 0].set_ylabel("Front change (m)")
    axes[1, -1].legend(frameon=False, loc="lower right")
    figure.suptitle("Calving fronts in a simulated archive, coloured by date")
    figure.savefig(path, dpi=110)


def _map(axes: Axes, scene: Scene, found: gpd.GeoDataFrame, truth: list[Truth], dates: Normalize) -> None:
    crs = local_crs(truth[len(truth) // 2].front)
    grid, band = Grid.from_bounds(crs, (-VIEW_M, -VIEW_M, VIEW_M, VIEW_M), 20), main_band(scene.info)
    values = scene.sample(grid, [band])[band].to_numpy()
    low, high = np.nanpercentile(values, [2, 99])
    axes.imshow(values, "gray", vmin=low, vmax=high, extent=(-VIEW_M, VIEW_M, -VIEW_M, VIEW_M))
    for front in found[found.status == "accepted"].to_crs(crs).itertuples():
        axes.plot(*front.geometry.xy, color=colormaps["plasma"](dates(date2num(front.acquired))), linewidth=1)
    axes.plot([-2000, -1000], [-2000, -2000], color="black", linewidth=3)
    axes.text(-1500, -1900, "1 km", ha="center", va="bottom", bbox={"color": "white", "alpha": 0.7, "pad": 1})
    axes.set(xticks=[], yticks=[], xlim=(-VIEW_M, VIEW_M), ylim=(-VIEW_M, VIEW_M))


def _series(axes: Axes, found: gpd.GeoDataFrame, truth: list[Truth], dates: Normalize) -> None:
    first_m = truth[0].position_m
    when = date2num([known.acquired for known in truth])
    axes.plot(when, [first_m - known.position_m for known in truth], color="0.6", label="truth", zorder=1)
    sure, doubtful = found[found.status == "accepted"], found[found.status != "accepted"]
    days, change_m = date2num(sure.acquired), first_m - sure.position_m
    axes.errorbar(days, change_m, 2 * sure.uncertainty_m, fmt="none", color="0.3", linewidth=0.8, zorder=2)
    axes.scatter(days, change_m, c=days, cmap="plasma", norm=dates, s=22, label="accepted, ±2σ", zorder=3)
    axes.plot(
        date2num(doubtful.acquired), first_m - doubtful.position_m, "x", color="0.3", label="for review"
    )
    date_axis(axes.xaxis)
    axes.spines[["top", "right"]].set_visible(False)
