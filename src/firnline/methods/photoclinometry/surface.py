"""The whole chain, from an image and control to a DEM (Bindschadler and Vornberger 1994)."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter

from firnline.errors import InputError, NoResult
from firnline.methods.arrays import Floats, Ints, Mask, window_pixels
from firnline.methods.means import block_mean, running_mean
from firnline.methods.photoclinometry import masks, solvers, validation
from firnline.methods.photoclinometry.control import Control, find_blunders, number_tracks, robust_sigma
from firnline.methods.photoclinometry.least_squares import Lattice
from firnline.methods.photoclinometry.options import PhotoclinometryOptions
from firnline.methods.photoclinometry.photometry import Photometry, Sun, normalise
from firnline.methods.photoclinometry.profiles import Profiles
from firnline.methods.photoclinometry.stripes import find_stripes, remove_stripes
from firnline.methods.photoclinometry.validation import Trial

SUN_RANGE_DEG = (3.0, 60.0)
LEAST_POINTS = 5
LEAST_SIDE_M = 2000.0
LEAST_SEGMENTS = 10
LEAST_CORRELATION = 0.2
SURVEY_SIDE = 1000
"""Least squares needs profiles only for a first A and B and for distances, and takes them this coarse."""
ASSUMED_NOISE_M = 3.7

FLAGS = {
    "unvalidated": "the control is one line, so the uncertainty is an assumption (1% of albedo)",
    "control_error_assumed": "the control is too sparse to show its own error; 3.7 m is assumed",
    "weak_shading": "brightness follows the control's slopes only weakly",
    "blunders": "some control lies far off its neighbours and was not used",
    "high_sun": "above 45° the slope across the sun matters nearly as much as that along it",
}


@dataclass(frozen=True)
class Surface:
    elevation_m: Floats
    uncertainty_m: Floats
    """One sigma."""
    mask: Ints
    """Codes of `masks.REASONS`."""
    residual_m: Floats
    """For each control point given, itself less a DEM made without its track. NaN if it was not used."""
    distance_m: Floats
    """The integration distance of that residual."""
    report: dict[str, Any]


def derive_surface(
    image: Floats,
    pixel_m: float,
    sun: Sun,
    control: Control,
    options: PhotoclinometryOptions,
    layers: Mapping[str, Floats] | None = None,
    reflectance: bool = False,
) -> Surface:
    """A DEM from a north-up image with NaN for no data. `layers` is as for `masks.screen`."""
    _check(image, pixel_m, sun, options, reflectance)
    image = np.asarray(image, np.float32)
    under_control = image[control[_usable(control, image)].pixels]
    snow_level = float(np.median(under_control[under_control >= np.percentile(under_control, 95) / 2]))
    mask = masks.screen(image, layers or {}, snow_level, pixel_m, reflectance)
    brightness = np.where(mask == masks.USED, image, np.float32("nan"))
    stripes_deg = find_stripes(brightness) if options.destripe else None
    if stripes_deg is not None:
        brightness = remove_stripes(brightness, stripes_deg)
    if not options.normalised:
        brightness = normalise(brightness, sun, pixel_m)

    used = _usable(control, brightness)
    noise_m = options.control_error_m or control[used].noise_m(pixel_m)
    flags = {"control_error_assumed": noise_m is None, "high_sun": sun.elevation_deg > 45}
    noise_m = ASSUMED_NOISE_M if noise_m is None else noise_m
    coarse = _Coarse(max(1, round(np.sqrt(image.size) / SURVEY_SIDE)), pixel_m)
    blunders = find_blunders(control[used], pixel_m)
    used[used] = ~blunders

    survey = Profiles(block_mean(brightness, coarse.step), coarse.pixel_m, sun, options)
    photometry = _photometry(survey, coarse.control(control[used]), options)
    slope = photometry.slope(brightness, sun, sun.elevations(image.shape, pixel_m))
    limit, window = np.tan(np.radians(options.max_slope_deg)), window_pixels(options.smoothing_m, pixel_m)
    steepness = np.abs(running_mean(slope, window))
    mask[(mask == masks.USED) & (steepness > limit)] = masks.STEEP
    # A little beyond the limit a slope is still a better way across than a gap is.
    if (beyond := steepness > 2 * limit).any():
        beyond = maximum_filter(beyond, window)
        mask[beyond & (mask == masks.USED)], slope[beyond], brightness[beyond] = masks.STEEP, np.nan, np.nan
        used &= _usable(control, brightness)
    chosen = replace(control[used], tracks=number_tracks(control[used], pixel_m))

    if options.method == "profiles":
        estimate = solvers.by_profiles(
            Profiles(brightness, pixel_m, sun, options), photometry, chosen, noise_m
        )
    else:
        fitted = options.a is None and options.albedo is None
        lattice = Lattice(slope, pixel_m, sun, options.smoothing_m)
        estimate = solvers.by_least_squares(lattice, chosen, noise_m, pixel_m, fitted, options.seed)
        estimate = replace(estimate, trials=_with_distances(estimate.trials, survey, coarse.control(chosen)))

    tilt = np.hypot(*np.gradient(estimate.elevation_m, pixel_m))
    mask[(mask == masks.USED) & (tilt > limit)] = masks.STEEP
    mask[(mask == masks.USED) & ~(estimate.uncertainty_m <= options.max_uncertainty_m)] = masks.UNSURE
    if not (mask == masks.USED).any():
        raise NoResult("no pixel is both sunlit snow and within reach of the control")
    elevation, sigma = (
        np.where(mask == masks.USED, v, np.nan) for v in (estimate.elevation_m, estimate.uncertainty_m)
    )
    residual, distance = np.full((2, len(control)), np.nan)
    residual[used], distance[used] = validation.each_left_out(estimate.trials, len(chosen))
    flags |= {
        "unvalidated": not np.isfinite(residual).any(),
        "blunders": bool(blunders.any()),
        "weak_shading": photometry.correlation is not None and photometry.correlation < 0.4,
    }
    counts = np.bincount(mask.ravel(), minlength=len(masks.REASONS) + 1)
    a = photometry.a / estimate.gain
    report = {
        "a": a,
        "b": photometry.b + (photometry.a - a) * sun.sine,
        "correlation": photometry.correlation,
        "stripes_deg": stripes_deg,
        "control": {
            "given": len(control),
            "used": len(chosen),
            "blunders": int(blunders.sum()),
            "tracks": len(np.unique(chosen.tracks)),
            "error_m": noise_m,
        },
        **_errors(estimate.trials, chosen, pixel_m),
        "uncertainty_m": float(np.nanmedian(sigma[:: coarse.step, :: coarse.step])),
        "shares": {name: float(counts[k] / counts[1:].sum()) for k, (name, _) in masks.REASONS.items()},
        "flags": [flag for flag in FLAGS if flags[flag]],
        **estimate.details,
    }
    return Surface(elevation, sigma, mask, residual, distance, report)


@dataclass(frozen=True)
class _Coarse:
    step: int
    fine_m: float

    @property
    def pixel_m(self) -> float:
        return self.step * self.fine_m

    def control(self, control: Control) -> Control:
        rows, cols = ((at + 0.5) / self.step - 0.5 for at in (control.rows, control.cols))
        return replace(control, rows=rows, cols=cols)


def _check(
    image: Floats, pixel_m: float, sun: Sun, options: PhotoclinometryOptions, reflectance: bool
) -> None:
    low, high = SUN_RANGE_DEG
    if not low <= sun.elevation_deg <= high:
        raise NoResult(f"the sun is {sun.elevation_deg:.1f}° high; shading needs {low:g}° to {high:g}°")
    if min(image.shape) * pixel_m < LEAST_SIDE_M or min(image.shape) < 16:
        raise NoResult(f"the image is less than {LEAST_SIDE_M / 1000:g} km or 16 pixels across")
    if options.albedo is not None and not reflectance:
        raise InputError("an albedo gives A only for a scene in reflectance; set the parameter a")


def _usable(control: Control, image: Floats) -> Mask:
    rows, cols = control.rows, control.cols
    usable = (rows > -0.5) & (rows < image.shape[0] - 0.5) & (cols > -0.5) & (cols < image.shape[1] - 0.5)
    usable &= np.isfinite(control.elevation_m)
    usable[usable] = np.isfinite(image[control[usable].pixels])
    if usable.sum() < LEAST_POINTS:
        raise NoResult(
            f"{usable.sum()} of {len(control)} control points lie on sunlit snow in the image; "
            f"at least {LEAST_POINTS} must"
        )
    return usable


def _photometry(profiles: Profiles, control: Control, options: PhotoclinometryOptions) -> Photometry:
    cosines, brightness = profiles.segments(control)
    if len(cosines) >= LEAST_SEGMENTS:
        # Stretches over cloud or rock that no mask caught would set A all by themselves.
        off = brightness * robust_sigma(cosines) - cosines * robust_sigma(brightness)
        sound = np.abs(off - np.median(off)) <= 5 * robust_sigma(off)
        cosines, brightness = cosines[sound], brightness[sound]
    enough = len(cosines) >= LEAST_SEGMENTS and cosines.std() > 0 and brightness.std() > 0
    fitted = Photometry.fit(cosines, brightness) if enough else None
    if a := options.albedo / profiles.sun.sine if options.albedo else options.a:
        if fitted is None:
            return Photometry(a, options.b)
        # As the paper found, a line that misses the mean of the control tilts the whole DEM.
        return Photometry(a, float(brightness.mean() - a * cosines.mean()), fitted.correlation)
    if fitted is None:
        raise NoResult(
            "A and B cannot be fitted: too little control lies in line with the sun, "
            f"{options.least_segment_m:g} m or more apart; give the albedo, or the parameter a"
        )
    if (fitted.correlation or 0) < LEAST_CORRELATION:
        raise NoResult(
            f"brightness does not follow the control's slopes (r = {fitted.correlation:.2f}); "
            "check the sun's azimuth and the control, or give the albedo, or the parameter a"
        )
    return fitted


def _with_distances(trials: list[Trial], profiles: Profiles, control: Control) -> list[Trial]:
    level = profiles.brightness * 0
    return [
        replace(t, distance_m=profiles.integrate_at(level, control[~t.left_out], control[t.left_out])[1])
        for t in trials
    ]


def _errors(trials: list[Trial], control: Control, pixel_m: float) -> dict[str, Any]:
    residual = validation.each_left_out(trials, len(control))[0]
    if not np.isfinite(residual).any():
        return {"left_out": None, "error_by_distance": []}
    noise_m, total_m = validation.independent_noise_m(control, residual, pixel_m), validation.rms(residual)
    return {
        "left_out": {
            "points": int(np.isfinite(residual).sum()),
            "unanswered": int(np.isnan(residual).sum()),
            "mean_m": float(np.nanmean(residual)),
            "std_m": float(np.nanstd(residual)),
            "total_m": total_m,
            "noise_m": float(noise_m),
            "method_m": validation.method_error_m(total_m, noise_m),
        },
        "error_by_distance": [asdict(point) for point in validation.error_by_distance(trials, noise_m)],
    }
