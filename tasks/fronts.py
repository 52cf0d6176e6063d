"""The step that finds a scene's candidate fronts."""

from dataclasses import replace

import numpy as np
import xarray as xr

from firnline.database.analyses import Analysis
from firnline.errors import NoResult
from firnline.methods.fronts import texture
from firnline.methods.fronts.records import Candidate, StripImage
from firnline.records import FRONT, Finding, Recipe, Result
from firnline.sensors.scene import main_band
from firnline.tasks.placement import placed
from firnline.tasks.step import Archive, Case
from firnline.tasks.strips import Strips, geocoding_dems, strip_parameters

VERSION = 1


def plan(case: Case, archive: Archive) -> Analysis | None:
    if case.glacier.centerline is None or case.glacier.terminus == "land":
        return None
    parameters = strip_parameters(case) | {"texture": case.parameters.texture.model_dump()}
    recipe = Recipe(FRONT, "texture", VERSION, parameters, dems=geocoding_dems(case))
    return Analysis(recipe, case.scene, replace(case.glacier, outline=None))


def run(case: Case, analysis: Analysis, strips: Strips) -> Finding:
    results = (
        Result(
            FRONT,
            strips.frame.to_line(candidate.along_m, candidate.across_m),
            position_m=round(candidate.position_m, 1),
            uncertainty_m=candidate.uncertainty_m,
            score=candidate.score,
            flags=candidate.flags,
            details=dict(candidate.evidence),
        )
        for candidate in candidates(case, strips)
    )
    image = _image(case, strips)
    return Finding(results=tuple(placed(result, image, case.scene.info) for result in results))


def _image(case: Case, strips: Strips) -> xr.Dataset:
    return strips.image([main_band(case.scene.info)], front=True)


def candidates(case: Case, strips: Strips) -> list[Candidate]:
    """The scene's own candidates, likeliest first."""
    info = case.scene.info
    values = _image(case, strips)[main_band(info)].to_numpy()
    if not np.isfinite(values).any():
        raise NoResult("no data on the glacier")
    image = StripImage(
        values, strips.frame.spacing_m, info.pixel_m, info.kind, info.units, case.glacier.width_m
    )
    return texture.detect(image, case.parameters.texture)
