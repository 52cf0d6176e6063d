"""The files of `firnline margin`."""

from pathlib import Path

import numpy as np

from firnline.analysis.margins import ICE_MASS, LIMIT
from firnline.database.scenes import SceneRecord
from firnline.exchange.output.export import replacing
from firnline.exchange.output.rasters import write_cog, write_results
from firnline.figures.margin import class_legend, draw_margin
from firnline.methods.margin.signatures import Signatures
from firnline.steps.areas.site import Mapped


def write_margin(mapped: Mapped, scene: SceneRecord, folder: Path) -> list[Path]:
    grid, classified, info = mapped.grid, mapped.layers["classified"], scene.info
    assert grid is not None
    legend, ice = class_legend(mapped.layers["names"]), np.where(mapped.layers["ice"], np.int8(1), np.int8(2))
    ice[classified.classes == 0] = 0
    files = [
        write_results(folder / name, [each for each in mapped.finding.results if each.kind == kind], info)
        for name, kind in (("limit.gpkg", LIMIT), ("ice.gpkg", ICE_MASS))
    ]
    files += [
        write_cog(folder / "classes.tif", grid, {"class": classified.classes}, legend),
        write_cog(
            folder / "ice.tif", grid, {"ice": ice}, {1: ("active_ice", "#dcecf7"), 2: ("other", "#9c6b4e")}
        ),
    ]
    title = f"Limit of active ice, {info.acquired:%Y-%m-%d}, by what it adjoins"
    draw_margin(folder / "margin.png", title, classified, mapped.layers["limits"], legend, grid.pixel_m)
    return [*files, folder / "margin.png"]


def write_signatures(signatures: Signatures, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(signatures.model_dump_json(indent=1), encoding="utf-8")
