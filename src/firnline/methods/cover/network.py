"""The evidence for snow that lies in a cell's brightness, texture and surroundings.

Brightness alone does not tell snow from ice: shaded snow is darker than sunlit ice. A small network sees
each cell beside the rest of the glacier, through the features below and a pretrained encoder. Its weights are
fitted on the snow polygons of L. Geibel's snowicesen, on Sentinel-2 scenes of Swiss glaciers. The numbers in
the features only bring each to a spread of about one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.linalg import block_diag
from scipy.special import expit, logit

from firnline.methods.arrays import Floats, Ints, Mask, window_pixels
from firnline.methods.cover import encoder
from firnline.methods.means import block_mean, gaussian_mean

SPACING_M = 30.0
"""The grid on which the weights were fitted."""
FINE_STEPS = 4
"""Fine pixels are sampled on this many points a cell, each way. At 7.5 m they meet 10 m pixels at every
offset, so the smoothing that resampling brings does not depend on where the grid lies."""

_MARGIN_CELLS = 5

Weights = Mapping[str, Floats]


def uses_fine(pixel_m: float, cells: int) -> bool:
    """Only pixels like Sentinel-2's, on which the network was fitted, and only on a grid of modest size."""
    return 8 <= pixel_m <= 12 and cells <= 250_000


@dataclass(frozen=True)
class View:
    """What the network sees of a glacier."""

    inside: Mask
    nir: Floats
    """Reflectance, NaN off the glacier and where it is hidden."""
    blue: Floats | None
    fine_nir: Floats | None
    """With `FINE_STEPS` points a cell, if the scene's pixels are about 10 m."""
    sun_elevation_deg: float
    spacing_m: float = SPACING_M
    wanted: Mask | None = None
    """The cells to judge, if the others are only their context."""


def context_odds(view: View, weights: Weights) -> Floats:
    """The log odds of snow, from the mean probability of several networks. NaN where `view.nir` is."""
    odds, first = np.full(view.nir.shape, np.nan, np.float32), np.hstack(list(weights["w0"]))
    wanted = np.isfinite(view.nir) & (True if view.wanted is None else view.wanted)
    box, view = _cropped(view)
    own, order = _own_features(view)
    for rows, columns, encoded in encoder.encode(picture(view), wanted[box], first[-encoder.CHANNELS :]):
        odds[box][rows, columns] = _odds(encoded + own[order[rows, columns]] @ first[: own.shape[1]], weights)
    return odds


def _cropped(view: View) -> tuple[tuple[slice, ...], View]:
    """To the glacier and a margin like that of the chips."""
    (found,) = ndimage.find_objects(view.inside.astype(np.uint8))
    box = tuple(slice(max(0, each.start - _MARGIN_CELLS), each.stop + _MARGIN_CELLS) for each in found)
    fine = tuple(slice(FINE_STEPS * each.start, FINE_STEPS * each.stop) for each in box)
    return box, replace(
        view,
        inside=view.inside[box],
        nir=view.nir[box],
        blue=None if view.blue is None else view.blue[box],
        fine_nir=None if view.fine_nir is None else view.fine_nir[fine],
    )


def feature_odds(features: Floats, weights: Weights) -> Floats:
    return _odds(features @ np.hstack(list(weights["w0"])), weights)


def _odds(sums: Floats, weights: Weights) -> Floats:
    """From the first layers of all the networks, side by side."""
    hidden = np.maximum(sums + weights["b0"].ravel(), 0)
    members = hidden @ block_diag(*weights["w1"]) + weights["b1"].ravel()
    return logit(expit(members).mean(axis=1).clip(1e-4, 1 - 1e-4))


def snow_features(view: View, wanted: Mask | None = None) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Rows, columns and features of the seen cells, a part at a time. Other cells have no effect."""
    own, order = _own_features(view)
    wanted = np.isfinite(view.nir) if wanted is None else wanted
    for rows, columns, encoded in encoder.encode(picture(view), wanted):
        yield rows, columns, np.hstack([own[order[rows, columns]], encoded])


def _own_features(view: View) -> tuple[Floats, Ints]:
    """A row for each seen cell, and each cell's row."""
    valid, bright = np.isfinite(view.nir), np.log(np.clip(view.nir, 0.02, 1.3) / 0.4)
    layers = [*_brightness(view, bright), *_colour(view, bright, _blue(view)), *_roughness(view)]
    own = np.stack([np.broadcast_to(layer, valid.shape)[valid] for layer in layers], dtype=np.float32)
    return own.T, np.cumsum(valid).reshape(valid.shape) - 1


def _blue(view: View) -> Floats | None:
    return (
        None if view.blue is None or np.isfinite(view.blue[np.isfinite(view.nir)]).mean() < 0.5 else view.blue
    )


def _around(view: View, values: Floats, sigma_m: float) -> Floats:
    return gaussian_mean(values, np.isfinite(view.nir) & np.isfinite(values), sigma_m / view.spacing_m)


def _brightness(view: View, bright: Floats) -> list[Floats]:
    valid, window = np.isfinite(bright), window_pixels(330, view.spacing_m)
    near, wide, far = (_around(view, bright, sigma_m) for sigma_m in (40, 120, 400))
    detail = bright - near
    low, middle, high = np.quantile(near[valid], [0.1, 0.5, 0.95])
    edge_m = ndimage.distance_transform_edt(np.pad(view.inside, 1))[1:-1, 1:-1] * view.spacing_m
    sun = np.sin(np.radians(np.clip(view.sun_elevation_deg, 25, 65)))  # the range it was fitted on
    # Ice is striped along its flow, and has bright patches; snow has dark ones.
    slopes = [np.where(ndimage.binary_erosion(valid), ndimage.sobel(near, axis), np.nan) for axis in (0, 1)]
    xx, xy, yy = (_around(view, slopes[a] * slopes[b], 120) for a, b in ((0, 0), (0, 1), (1, 1)))
    skew = _around(view, detail**3, 120) / (_around(view, detail**2, 120) + 1e-4) ** 1.5
    return [
        *(2 * layer for layer in (bright, near, wide, far)),
        *(0.7 * np.log(_around(view, np.abs(detail), sigma_m) / 0.05 + 0.1) for sigma_m in (40, 150, 400)),
        2 * ndimage.maximum_filter(np.where(valid, near, -9), window),
        2 * ndimage.minimum_filter(np.where(valid, near, 9), window),
        2 * np.hypot(xx - yy, 2 * xy) / (xx + yy + 1e-4) - 1,
        0.5 * np.log(xx + yy + 0.01),
        np.clip(skew, -2, 2),
        4 * _around(view, np.tanh(detail / 0.02), 120),
        np.minimum(edge_m, 200) / 100 - 1,
        *np.array([low, middle, 2 * high, 4 * (sun - 0.75)]),
    ]


def _colour(view: View, bright: Floats, blue: Floats | None) -> list[Floats]:
    """Skylight makes shadow blue, and ice absorbs more infrared than snow."""
    if blue is None:
        return list(np.eye(6)[0])
    tint = _filled(view, np.clip(np.log(np.clip(blue, 0.02, 1.5) / 0.55) - bright, -0.8, 1.2))
    tints = [_around(view, tint, sigma_m) for sigma_m in (40, 120, 400)]
    mottle = _around(view, np.abs(tint - tints[0]), 90)
    return [np.zeros(()), *(4 * layer for layer in (tint, *tints)), 0.7 * np.log(mottle / 0.025 + 0.1)]


def _roughness(view: View) -> list[Floats]:
    """How much the brightness of 10 m pixels departs from that around them: crevasses."""
    if view.fine_nir is None:
        return list(np.eye(4)[0])
    bright = np.log(np.maximum(view.fine_nir, 0.02))
    departure = np.abs(bright - gaussian_mean(bright, np.isfinite(bright), 1.2))
    rough = _filled(view, np.log(block_mean(departure, FINE_STEPS, 0.3) + 0.003) + 4)
    usual = np.median(rough[np.isfinite(view.nir)])
    return [np.zeros(()), _around(view, rough, 30), _around(view, rough, 120), np.asarray(usual)]


def _filled(view: View, values: Floats) -> Floats:
    known = values[np.isfinite(view.nir) & np.isfinite(values)]
    return np.where(np.isfinite(values), values, np.median(known) if known.size else 0)


def picture(view: View) -> Floats:
    """The glacier in false colour on black. Hidden parts are painted over, or they would look like rock."""
    valid, blue = np.isfinite(view.nir), _blue(view)
    nearest = tuple(ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True))

    def enlarged(values: Floats) -> Floats:
        return _doubled(_doubled(values[nearest].astype(np.float32)).T).T

    def repeated(mask: Mask) -> Mask:
        return mask.repeat(encoder.STEPS, axis=0).repeat(encoder.STEPS, axis=1)

    nir = enlarged(view.nir)
    visible = nir if blue is None else enlarged(np.where(np.isfinite(blue), blue, view.nir))
    gain = repeated(view.inside).astype(np.float32)
    if view.fine_nir is not None:
        fine = np.maximum(view.fine_nir, 0.02)
        detail = block_mean(fine, FINE_STEPS // encoder.STEPS) / enlarged(block_mean(fine, FINE_STEPS))
        gain *= np.where(repeated(valid) & np.isfinite(detail), detail, 1)
    return np.stack([nir, (nir + visible) / 2, visible]) * gain


def _doubled(values: Floats) -> Floats:
    """Two rows for each, by linear interpolation."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    halves = [0.75 * values + 0.25 * beside for beside in (padded[:-2], padded[2:])]
    return np.stack(halves, axis=1).reshape(-1, values.shape[1])
