"""The step that finds the zones along a glacier, and the lines between them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from firnline.database.analyses import Analysis
from firnline.database.scenes import SceneRecord
from firnline.errors import NoResult
from firnline.geometry.regions import grid_mask, mask_outline
from firnline.geometry.strip import StripFrame
from firnline.methods.arrays import Floats, Mask
from firnline.methods.cover.probability import Chip, shipped_version, snow_probability
from firnline.methods.zones.limits import find_limits
from firnline.methods.zones.optical import MOST_SATURATED, optical_zones
from firnline.methods.zones.options import ZoneOptions, with_preset
from firnline.methods.zones.radar import radar_zones
from firnline.methods.zones.records import Limit, Zone, ZoneMap
from firnline.methods.zones.signatures import band_names
from firnline.methods.zones.terminus import Terminus, behind_front, find_terminus
from firnline.records import Finding, Recipe, Result
from firnline.steps import fronts
from firnline.steps.backscatter import Track, is_winter, radar_channels, winter_scenes
from firnline.steps.case import Archive, Case
from firnline.steps.coregistration import coregistration_inputs
from firnline.steps.illumination import illumination, saturated_share, signature_files, signatures
from firnline.steps.placement import placed
from firnline.steps.strips import Strips, strip_parameters

VERSION = 3
LEAST_ROWS = 6

_RADAR_ONLY = {"lowest_dry_snow_m", "radar_band", "polarisation", "percolation_db", "dark_db", "floor_db"}
_RADAR_ONLY |= {"reference_incidence_deg", "wet_ratio", "radar_patch_km2"}
_OPTICAL_ONLY = {"optical_patch_km2", "shadow_swir"}
_PROFILE_POINTS = 21

Window = tuple[slice, slice]
Classified = tuple[ZoneMap, xr.Dataset, tuple[str, ...]]


def plan(case: Case, archive: Archive) -> Analysis | None:
    if case.glacier.centerline is None:
        return None
    info, options = case.scene.info, _options(case)
    method = "rules" if info.kind == "sar" else "likelihood"
    if info.units == "dn":  # no parameter changes that
        return Analysis(Recipe("zones", method, VERSION), case.scene, replace(case.glacier, outline=None))
    unused = {"signatures"} | (_OPTICAL_ONLY if info.kind == "sar" else _RADAR_ONLY)
    parameters = strip_parameters(case) | {"zones": options.model_dump(exclude=unused)}
    if front := fronts.plan(case, archive):
        found = front.recipe
        parameters["front"] = [found.method, found.version, found.model_version, found.parameters]
    if case.front:
        parameters["standing_front"] = [case.front.position_m, case.front.sure]
    winter: tuple[SceneRecord, ...] = ()
    if info.kind == "sar" and not (is_winter(case) and _has_thresholds(case, options)):
        with suppress(NoResult):  # `run` gives the reason
            winter = winter_scenes(case, archive, radar_channels(info, options)[0][0])
    ties = [coregistration_inputs(case.parameters.coregistration, each.info.scene_id) for each in winter]
    if any(ties):
        parameters["winter_coregistration"] = ties
    own = signature_files(case)
    model = shipped_version() if info.kind == "optical" and not own else None
    recipe = Recipe("zones", method, VERSION, parameters, model, case.dems, own)
    return Analysis(recipe, case.scene, case.glacier, winter)


def run(case: Case, analysis: Analysis, strips: Strips) -> Finding:
    info, options, frame = case.scene.info, _options(case), strips.frame
    _check(case, analysis, options)
    heights_m = strips.elevation().to_numpy() if case.dems else np.full(frame.grid.shape, np.nan)
    inside, terminus = _glacier_mask(case, strips, heights_m, options)
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(_middle(case, frame, options))
    if len(rows) < LEAST_ROWS:
        raise NoResult("too little of the centerline is on the glacier")
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    elevation_m = heights_m[window] if np.isfinite(heights_m[inside]).any() else None

    classify = _radar if info.kind == "sar" else _optical
    zones, image, flags = classify(case, analysis, strips, inside, window, elevation_m)
    results, stretch = [], _stretch(frame, window, elevation_m)
    for limit in find_limits(zones, elevation_m, options.near_threshold_m):
        result = _limit(limit, frame, window)
        result = replace(result, details=result.details | stretch)
        if info.kind == "sar":
            result.details["melting"] = limit.wet
        doubts = (*result.flags, *flags, *terminus.flags(limit))
        if limit.kind == "snow_line":  # only the wet snow line rests on small differences in brightness
            doubts = tuple(flag for flag in doubts if flag not in ("slopes_uncorrected", "saturated"))
        results.append(placed(replace(result, flags=doubts), image, info))
    return Finding(results=(*results, *_areas(zones, frame, window)))


def _options(case: Case) -> ZoneOptions:
    assert case.glacier.centerline is not None
    return with_preset(case.parameters.zones, *case.glacier.centerline.coords[0])


def _check(case: Case, analysis: Analysis, options: ZoneOptions) -> None:
    """Refuses what can be refused before any pixel is read."""
    info = case.scene.info
    if info.units == "dn":
        raise NoResult("not calibrated")
    if info.kind == "optical":
        if "nir" not in (bands := band_names(info.bands).keys()) or not bands & {"red", "blue"}:
            raise NoResult("zones need a near infrared band, and a red or blue one")
        return
    radar_channels(info, options)
    if not (analysis.companions or is_winter(case) or _has_thresholds(case, options)):
        lacking = (
            "no elevation thresholds for this region" if options.highest_snow_line_m is None else "no DEM"
        )
        raise NoResult(f"{lacking}, and no winter scene of the same track")


def _has_thresholds(case: Case, options: ZoneOptions) -> bool:
    return options.highest_snow_line_m is not None and bool(case.dems)


def _middle(case: Case, frame: StripFrame, options: ZoneOptions) -> Mask:
    width_m = min(options.width_m, case.glacier.width_m or np.inf)
    return np.abs(frame.across_m) <= max(width_m / 2, frame.spacing_m)


def _glacier_mask(
    case: Case, strips: Strips, heights_m: Floats, options: ZoneOptions
) -> tuple[Mask, Terminus]:
    """The middle of the strip, from the terminus up, and within the outline if there is one."""
    frame, glacier = strips.frame, case.glacier
    inside = np.broadcast_to(_middle(case, frame, options), frame.grid.shape)
    if glacier.outline is not None and (outlined := inside & grid_mask(frame.grid, glacier.outline)).any():
        inside = outlined
    try:
        found = [] if glacier.terminus == "land" or case.front else fronts.candidates(case, strips)
    except NoResult:
        found = []
    first_m = float(frame.along_m[inside.any(axis=1).argmax()])
    centerline_m = heights_m[:, len(frame.across_m) // 2]
    terminus = find_terminus(frame.along_m, centerline_m, first_m, found, glacier.terminus)
    if case.front and glacier.terminus != "land":
        terminus = behind_front(terminus, first_m, case.front.position_m, case.front.sure)
    return inside & (frame.along_m >= terminus.position_m)[:, None], terminus


def _radar(
    case: Case, analysis: Analysis, strips: Strips, inside: Mask, window: Window, elevation_m: Floats | None
) -> Classified:
    options = _options(case)
    bands, flags = radar_channels(case.scene.info, options)
    alone = elevation_m is None or not _has_thresholds(case, options)
    bands = bands if alone or analysis.companions else bands[:1]
    track = Track(case, strips, inside, bands, options.reference_incidence_deg)
    if not np.isfinite(track.own[0][inside]).any():
        raise NoResult("no data on the glacier")
    own, winter = (
        [db[window] for db in given]
        for given in (track.own, track.winter(analysis.companions, alone and is_winter(case)))
    )
    zones = radar_zones(own, elevation_m, inside[window], strips.frame.spacing_m, options, winter)
    return zones, track.images[0], flags if track.angle_known else (*flags, "incidence_unknown")


def _optical(
    case: Case, analysis: Analysis, strips: Strips, inside: Mask, window: Window, elevation_m: Floats | None
) -> Classified:
    light, image = illumination(case, strips, inside)
    own = case.parameters.zones.signatures is not None
    whole = _whole_width(case, strips.frame, inside)
    chip = Chip(whole, light, strips.frame.spacing_m, signatures(case), own, wanted=inside)
    zones = optical_zones(
        {band: values[window] for band, values in light.reflectance.items()},
        elevation_m,
        inside[window],
        strips.frame.spacing_m,
        _options(case),
        signatures(case),
        None if light.cloud is None else light.cloud[window],
        (light.cloud_shadow | light.terrain_shadow)[window],
        snow_probability(chip)[window] if chip.seen.any() and not own else None,
    )
    doubts = {
        "cloud_unchecked": light.cloud is None,
        "slopes_uncorrected": not light.corrected,
        "saturated": saturated_share(image, inside) > MOST_SATURATED,
    }
    return zones, image, tuple(flag for flag, holds in doubts.items() if holds)


def _whole_width(case: Case, frame: StripFrame, middle: Mask) -> Mask:
    """As much of the glacier as the strip shows, so that the middle is judged in its context."""
    glacier, rows = case.glacier, np.any(middle, axis=1, keepdims=True)
    if glacier.outline is not None:
        return middle | (rows & grid_mask(frame.grid, glacier.outline))
    return middle | (rows & (np.abs(frame.across_m) <= (glacier.width_m or 0) / 2))


def _stretch(frame: StripFrame, window: Window, elevation_m: Floats | None) -> dict[str, Any]:
    """The part of the centerline that was searched, and its elevation at even steps, for the seasons."""
    along_m = frame.along_m[window[0]]
    found: dict[str, Any] = {"stretch_m": [round(float(along_m[0])), round(float(along_m[-1]))]}
    if (
        elevation_m is not None
        and (known := np.isfinite(heights_m := elevation_m[:, elevation_m.shape[1] // 2])).any()
    ):
        steps_m = np.linspace(along_m[0], along_m[-1], _PROFILE_POINTS)
        found["elevations_m"] = np.interp(steps_m, along_m[known], heights_m[known]).round().tolist()
    return found


def _limit(limit: Limit, frame: StripFrame, window: Window) -> Result:
    start_m = float(frame.along_m[window[0].start])
    if limit.position_m is None or limit.line_m is None:
        details = {"between_m": [round(start_m + end) for end in limit.between_m]} if limit.between_m else {}
        return Result(limit.kind, label=limit.state, flags=limit.flags, details=details)
    drawn = np.isfinite(limit.line_m)
    drawn[len(drawn) // 2 - 1 : len(drawn) // 2 + 2] = True
    along_m = start_m + np.where(np.isfinite(limit.line_m), limit.line_m, limit.position_m)
    position_m, uncertainty_m, elevation_m, elevation_uncertainty_m = (
        None if value is None else round(value, 1)
        for value in (
            start_m + limit.position_m,
            limit.uncertainty_m,
            limit.elevation_m,
            limit.elevation_uncertainty_m,
        )
    )
    return Result(
        limit.kind,
        frame.to_line(along_m[drawn], frame.across_m[window[1]][drawn]),
        limit.state,
        position_m,
        uncertainty_m,
        elevation_m,
        elevation_uncertainty_m,
        flags=limit.flags,
        details={"transition_m": limit.transition_m},
    )


def _areas(zones: ZoneMap, frame: StripFrame, window: Window) -> list[Result]:
    classes = np.zeros(frame.grid.shape, np.int8)
    classes[window] = zones.classes
    return [
        Result(
            "zone",
            mask_outline(frame.grid, classes == code),
            Zone(code).name.lower(),
            details={"area_km2": round(int((classes == code).sum()) * frame.spacing_m**2 / 1e6, 3)},
        )
        for code in np.unique(classes[classes != Zone.NO_DATA]).tolist()
    ]
