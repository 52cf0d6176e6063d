"""Ice types beside their scene and chart, and a lake's ice season."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import date2num
from scipy.ndimage import distance_transform_edt, find_objects
from skimage.segmentation import find_boundaries

from firnline.figures import ground
from firnline.figures.paper import BLUE, RED, date_axis
from firnline.methods.arrays import Floats, Ints
from firnline.methods.icetypes.lakes import Event

MAX_NAMED = 80


def draw_ice_types(
    path: Path,
    title: str,
    image: Floats,
    codes: Ints,
    numbers: Ints,
    polygon_ids: Sequence[str],
    legend: Mapping[int, tuple[str, str]],
    shares: list[dict[str, Any]],
    pixel_m: float,
) -> None:
    """`numbers` counts `polygon_ids` from 1. `shares` has a row for each class of each polygon."""
    stated = [row for row in shares if np.isfinite(row["chart_concentration"])]
    flagged = {row["polygon_id"] for row in shares if row["flags"]}
    step = -(-max(numbers.shape) // 600)
    numbers, cell_km = numbers[::step, ::step], pixel_m * step / 1000
    tall = np.clip(codes.shape[0] / codes.shape[1], 0.5, 1.5)
    borders = np.where(find_boundaries(numbers, mode="inner"), 1, np.nan)
    with ground.sheet(path, 15 if stated else 11, 1.8 + 5 * tall) as figure:
        scene, classes, *rest = figure.subplots(
            1, 2 + bool(stated), width_ratios=(5, 5, 3.6)[: 2 + bool(stated)]
        )
        ground.show_grey(scene, image, pixel_m, title + (" (? marks a flagged polygon)" if flagged else ""))
        ground.show(scene, borders, cell_km * 1000, scene.get_title("left"), cmap="autumn_r")
        ground.show_classes(classes, codes, pixel_m, "Ice types", legend)
        for number, window in enumerate(find_objects(numbers) if len(polygon_ids) <= MAX_NAMED else ()):
            if window:
                depth = distance_transform_edt(np.pad(numbers[window] == number + 1, 1))
                row, col = np.array(np.unravel_index(depth.argmax(), depth.shape)) + [
                    at.start for at in window
                ]
                name = polygon_ids[number][:12] + "?" * (polygon_ids[number] in flagged)
                box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
                scene.text(col * cell_km, row * cell_km, name, ha="center", va="center", bbox=box)
        for axes in rest:
            colours = dict(legend.values())
            axes.axline((0, 0), slope=1, color="#bbbbbb", linewidth=0.8, zorder=0)
            xs, ys = ([row[key] for row in stated] for key in ("chart_concentration", "concentration"))
            axes.scatter(xs, ys, c=[colours[row["class"]] for row in stated], edgecolors="#555555")
            axes.set(title="Concentration by polygon", xlabel="chart", ylabel="mapped", aspect=1)
            axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))


def draw_season(
    path: Path, dates: Sequence[datetime], series: list[dict[str, Any]], events: list[Event]
) -> None:
    days, fractions = date2num(dates), np.array([row["ice_fraction"] for row in series])
    flagged = np.array([bool(row["flags"]) for row in series])
    with ground.sheet(path, 9, 3.8) as figure:
        axes = figure.subplots()
        axes.plot(days, fractions, "o-", color=BLUE)
        axes.plot(days[flagged], fractions[flagged], "o", color=RED, markerfacecolor="white")
        for event in events:
            axes.axvspan(*date2num([event.after, event.by]), color="#dddddd", linewidth=0, zorder=0)
            axes.text(
                date2num(event.date),
                0.25 if "onset" in event.event else 0.75,
                ground.words(event.event),
                rotation=90,
                ha="center",
                va="center",
            )
        date_axis(axes.xaxis)
        axes.set(ylim=(-0.03, 1.03), title="Ice fraction" + " (open marks are flagged)" * bool(flagged.any()))
