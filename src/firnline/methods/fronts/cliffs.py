"""The second pass: moves a line onto the cliff, in the scene's own pixels.

The network says which edge is the front, to some tens of metres. Within that distance, the cliff is the
strongest step in brightness that runs along the line. Where no step stands out of the texture of
crevasses and mélange, the line stays where it was.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from firnline.methods.arrays import Floats, Ints
from firnline.methods.fronts import curves
from firnline.methods.fronts.channels import brightness
from firnline.methods.fronts.lines import Paths
from firnline.methods.fronts.records import StripImage

# One sigma of the network's line about the cliff. The search goes to REACH times that.
PRIOR_M, REACH = 35.0, 3.0
# Texture is measured out to this far on both sides, and the step's sign over this length of line.
TEXTURE_M, SIGN_M = 300.0, 120.0
# What a line pays for moving a pixel sideways between points a pixel apart.
BEND = 3.0
# In multiples of the texture: a step under the first moves nothing, and one over the second is plain.
CLEAR = (3.5, 5.5)
SUBPIXELS = 4
MARGIN_M = TEXTURE_M + 60
"""How much of the strip before and behind the line is needed."""


def place(line: Floats, image: StripImage) -> tuple[Floats, float, float]:
    """The line on the cliff; and, as multiples of the texture around it, the step at the centerline and
    the median rise in brightness into the ice."""
    pixel_m = max(image.pixel_m, image.spacing_m)
    prior_m = max(PRIOR_M, pixel_m / 2)
    line = curves.evenly(line, pixel_m) - [image.start_m, 0]
    inward = curves.normals(line, max(1, 45 / pixel_m))
    half = int(max(TEXTURE_M / pixel_m, 7) * SUBPIXELS)
    offsets_m = np.arange(-half, half + 1) * pixel_m / SUBPIXELS
    values = curves.profiles(brightness(image.values, image.units), image.spacing_m, line, inward, offsets_m)
    steps = _steps(values, offsets_m, pixel_m, prior_m)
    # Ice may be brighter or darker than what lies before it, and this may change along the line.
    sign = gaussian_filter1d(steps @ np.exp(-0.5 * (offsets_m / prior_m) ** 2), SIGN_M / pixel_m) / SUBPIXELS
    near = np.abs(offsets_m) <= REACH * prior_m
    steps, offsets_m = steps[:, near] * np.tanh(sign)[:, None], offsets_m[near]
    # Texture has long tails, so a step counts in proportion to its size and not to the square.
    path = _best_path(np.clip(steps, 0, 12) - 0.5 * (offsets_m / prior_m) ** 2)
    step = gaussian_filter1d(steps[np.arange(len(path)), path], 2, mode="nearest")
    shift_m = gaussian_filter1d(offsets_m[path], 0.8, mode="nearest") * np.interp(step, CLEAR, (0, 1))
    moved = line + inward * shift_m[:, None]
    centre = np.hypot(*(moved - [curves.position_m(moved), 0]).T).argmin()
    rise = np.median(step * np.sign(sign))
    moved = curves.untangled(curves.evenly(moved, pixel_m, pixel_m / 2))
    return moved + np.array([image.start_m, 0]), float(step[centre]), float(rise)


def steepest_rise(image: StripImage, length_m: float) -> tuple[Floats, float]:
    """Without the network: the line across the glacier, within so many metres of the strip's start, at which
    brightness rises most; and that rise as `place` measures it."""
    middle = image.values.shape[1] // 2
    half = min(middle, int(image.width_m / 2 / image.spacing_m) + 1) if image.width_m else middle
    part = image.values[: int(length_m / image.spacing_m), middle - half : middle + half + 1]
    rise = np.nan_to_num(gaussian_filter(brightness(part, image.units), (1.2, 1), order=(1, 0))).clip(0)
    paths = Paths(rise / (rise.max() + 1e-30), np.full(rise.shape, 0.1))
    cells = np.column_stack([paths.through(int(paths.totals.argmax())), np.arange(-half, half + 1)])
    line, _, whole = place(
        curves.evenly(cells * image.spacing_m, image.spacing_m, 2 * image.spacing_m), image
    )
    return line, whole


def _steps(values: Floats, offsets_m: Floats, pixel_m: float, prior_m: float) -> Floats:
    """The slope of each profile in units of its texture."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(values.shape)
    values = np.where(known, values, values[known].mean())
    sigma = SUBPIXELS * max(0.6, 8 / pixel_m)
    # The rim of a gap in the data is no cliff.
    whole = gaussian_filter1d(known.astype(float), sigma, axis=1) > 0.98
    slope = gaussian_filter1d(
        gaussian_filter1d(values, sigma, axis=1, order=1) * whole, max(1, 20 / pixel_m), axis=0
    )

    def around(layer: Floats, length_m: float) -> Floats:
        return gaussian_filter1d(layer.sum(axis=1), length_m / pixel_m)[:, None]

    away = whole & (np.abs(offsets_m) > 2 * prior_m)
    texture = np.sqrt(around(slope**2 * away, TEXTURE_M) / (around(away.astype(float), TEXTURE_M) + 1e-9))
    return slope / (texture + 0.02 * np.abs(slope).max() + 1e-30)


def _best_path(gain: Floats) -> Ints:
    """The offset at each point that earns most over the whole line (Viterbi)."""
    offsets = np.arange(gain.shape[1])
    toll = BEND * ((offsets[:, None] - offsets) / SUBPIXELS) ** 2
    best, origins = gain[0], []
    for row in gain[1:]:
        reached = best - toll
        origins.append(reached.argmax(axis=1))
        best = reached[offsets, origins[-1]] + row
    path = [int(best.argmax())]
    for origin in origins[::-1]:
        path.append(origin[path[-1]])
    return np.array(path[::-1])
