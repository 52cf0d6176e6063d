"""Random strips cut from examples, altered so that no site, sensor or season can be learnt by heart."""

from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter

from firnline.methods.arrays import Floats
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA, channels
from firnline.training.examples import FAR_CELLS, UNKNOWN, Example

SPACING_M = (32.0, 95.0)
_NOISE_CELLS = 512


@cache
def _noise_field(slope: float) -> Floats:
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(_NOISE_CELLS), np.fft.fftfreq(_NOISE_CELLS)))
    white = np.random.default_rng(0).standard_normal((_NOISE_CELLS, _NOISE_CELLS))
    field = np.fft.irfft2(np.fft.rfft2(white) * (frequency + 0.01) ** -slope)
    return np.tile((field - field.mean()) / field.std(), (2, 2)).astype(np.float32)


def noise(random: Generator, shape: tuple[int, ...], slope: float) -> Floats:
    """Unit noise whose amplitude falls as frequency to the `slope`: 0 is white, 2 is cloudy, 4 is smooth."""
    row, column = random.integers(_NOISE_CELLS, size=2)
    field = _noise_field(slope)
    field = field.T if random.random() < 0.5 else field
    return field[row : row + shape[0], column : column + shape[1]] * np.float32(random.choice([-1, 1]))


def draw(
    example: Example, shape: tuple[int, int], random: Generator
) -> tuple[Floats, NDArray[np.uint8], Floats]:
    """The network's input, the surface classes, and the edge target (NaN where it is not known)."""
    step = np.exp(random.uniform(*np.log(SPACING_M))) / example.cell_m
    for _ in range(4):  # a strip that is mostly off the scene teaches little
        image, surface, distance = _cut(example, *_place(example, shape, step, random))
        if np.isfinite(image).mean() > 0.65:
            break
    edge = np.exp(-0.5 * (distance / max(step, 55 / example.cell_m)) ** 2)
    edge[(surface == UNKNOWN) & (edge < 0.1)] = np.nan
    image = _alter_surfaces(image, surface, edge, random)
    image = _rifts(image, surface, random)
    image = _shadows(_cloud(image, surface, edge, random), random)
    image = _cut_short(image, surface, random)
    image = _alter_sensor(image, random)
    missing = np.isnan(image)
    if missing.any():
        blind = uniform_filter(missing.astype(np.float32), 7) > 0.85
        surface[blind], edge[blind] = UNKNOWN, 0
    return channels(image), surface, edge


def _place(example: Example, shape: tuple[int, int], step: float, random: Generator) -> tuple[Floats, Floats]:
    """Rows and columns of a curved, sheared strip: mostly across a front, else anywhere on a centerline."""
    route, choice = example.routes[random.integers(len(example.routes))], random.random()
    if choice < 0.35 and len(example.front):
        point, heading = np.split(example.front[random.integers(len(example.front))], 2)
    else:
        at = int(random.integers(len(route)))
        if choice < 0.85 and len(example.front):
            gaps = route[::4, None] - example.front[None, ::12, :2]
            at = 4 * (gaps**2).sum(axis=2).min(axis=1).argmin()
        point, heading = route[at], route[min(at + 20, len(route) - 1)] - route[max(at - 20, 0)]
    # Many centerlines start just off the front.
    before = random.uniform(3, 14) if random.random() < 0.14 else shape[0] * random.uniform(0.12, 0.88)
    along = np.arange(shape[0]) - before
    angle = np.arctan2(heading[1], heading[0]) + random.normal(0, 0.25) + random.normal(0, 0.003) * along
    stretch = np.exp(random.normal(0, 0.12))
    centre = np.cumsum([np.cos(angle), np.sin(angle)], axis=1) * step * stretch
    centre += point[:, None] - centre[:, [np.abs(along).argmin()]]
    across = (np.arange(shape[1]) - shape[1] * random.uniform(0.3, 0.7)) * step / stretch
    across *= random.choice([-1, 1])
    angle += random.normal(0, 0.12)
    rows = centre[0, :, None] - np.sin(angle)[:, None] * across
    columns = centre[1, :, None] + np.cos(angle)[:, None] * across
    if random.random() < 0.5:  # a front of another shape
        warp = random.uniform(1, 4) * step
        rows += noise(random, shape, 4) * warp
        columns += noise(random, shape, 4) * warp
    return rows.astype(np.float32), columns.astype(np.float32)


def _cut(example: Example, rows: Floats, columns: Floats) -> tuple[Floats, NDArray[np.uint8], Floats]:
    height, width = example.image.shape
    outside = (rows < 0) | (rows >= height - 1) | (columns < 0) | (columns >= width - 1)
    top, left = np.floor(rows), np.floor(columns)
    down, right = rows - top, columns - left
    corner = np.where(outside, 0, top.astype(np.intp) * width + left.astype(np.intp))

    def bilinear(layer: Floats) -> Floats:
        a, b, c, d = (layer.take(corner + offset).astype(np.float32) for offset in (0, 1, width, width + 1))
        return (a + (b - a) * right) * (1 - down) + (c + (d - c) * right) * down

    image, distance = bilinear(example.image), bilinear(example.distance)
    surface = example.surface.take(corner + (down > 0.5) * width + (right > 0.5))
    image[outside], surface[outside], distance[outside] = np.nan, UNKNOWN, FAR_CELLS
    return image, surface, distance


def _alter_surfaces(image: Floats, surface: NDArray[np.uint8], edge: Floats, random: Generator) -> Floats:
    """Other contrasts between ice and sea, and false fronts in both."""
    sea, glacier = surface == SEA, surface == GLACIER
    valid = np.isfinite(image)
    if (sea & valid).sum() > 100 and (glacier & valid).sum() > 100:
        if random.random() < 0.3 and not (valid & (surface == UNKNOWN)).mean() > 0.15:
            ratio = (image[glacier & valid].mean() + 1e-3) / (image[sea & valid].mean() + 1e-3)
            gain = abs(ratio) ** random.uniform(0, 1.3) * np.exp(random.normal(0, 0.15))
            image = image * (1 + np.float32(gain - 1) * uniform_filter(sea.astype(np.float32), 3))
        if random.random() < 0.25:  # icebergs made of the glacier itself
            shift = int(random.integers(15, image.shape[0] // 2))
            clear = uniform_filter(sea.astype(np.float32), 5) > 0.99
            bergs = clear & np.roll(glacier & valid, -shift, 0) & (noise(random, image.shape, 3) > 0.9)
            image = np.where(bergs, np.roll(image, -shift, 0) * np.float32(random.uniform(0.9, 1.3)), image)
    if random.random() < 0.25:  # the outer edge of mélange, or open leads in it
        limit = np.arange(image.shape[0])[:, None] + 12 * noise(random, image.shape, 2)
        water = sea & (limit < random.uniform(0, image.shape[0] * 0.6)) & ~(edge > 0.01)
        image = image * (
            1 - uniform_filter(water.astype(np.float32), 2) * np.float32(random.uniform(0.3, 0.9))
        )
    if random.random() < 0.15 and (rows := np.flatnonzero(glacier[:, image.shape[1] // 2])).size:  # wet snow
        limit = np.arange(image.shape[0])[:, None] + 6 * noise(random, image.shape, 2)
        limit -= rows[0] + random.uniform(20, 80)
        wet = np.clip(np.minimum(limit, random.uniform(20, 120) - limit) / random.uniform(1, 10), 0, 1)
        wet *= uniform_filter((~sea).astype(np.float32), 15) > 0.99
        image = (image * (1 - wet * random.uniform(0.3, 0.8))).astype(np.float32)
    if random.random() < 0.2:  # a melt line, or a shadow
        limit = np.arange(image.shape[0])[:, None] + 25 * noise(random, image.shape, 3)
        limit = (limit - random.uniform(0, image.shape[0])) / random.uniform(1, 10)
        image = image * np.exp(np.tanh(limit) * random.normal(0, 0.3)).astype(np.float32)
    return image


def _rifts(image: Floats, surface: NDArray[np.uint8], random: Generator) -> Floats:
    """A crack behind the front, with a dark floor and a bright wall. It ends within the ice."""
    rows = np.flatnonzero(surface[:, image.shape[1] // 2] == GLACIER)
    if random.random() > 0.18 or not rows.size:
        return image
    across = np.arange(image.shape[1]) - image.shape[1] * random.uniform(0.25, 0.75)
    course = (
        rows[0]
        + random.uniform(6, 35)
        + random.normal(0, 0.25) * across
        + random.normal(0, 0.004) * across**2
    )
    away = np.arange(image.shape[0])[:, None] - course + 2 * noise(random, image.shape, 2)
    away /= random.uniform(0.6, 2.2)
    depth = np.clip(3 - 3 * np.abs(across) / random.uniform(10, 45), 0, 1) * (surface == GLACIER)
    wall = random.uniform(0, 0.8) * np.exp(-((away - random.choice([-1.5, 1.5])) ** 2))
    return (image * np.exp(depth * (wall - random.uniform(0, 1.3) * np.exp(-(away**2))))).astype(np.float32)


def _shadows(image: Floats, random: Generator) -> Floats:
    """Those of clouds and mountains, which make ice as dark as water but keep its texture."""
    if random.random() > 0.16:
        return image
    depth = noise(random, image.shape, float(random.choice([2, 2.5, 3])))
    depth = (depth - depth.mean()) / depth.std() - random.uniform(0, 1.3)
    shade = np.clip(depth * random.uniform(1.5, 8), 0, 1) * random.uniform(0.3, 0.85)
    return (image * (1 - shade)).astype(np.float32)


def _cut_short(image: Floats, surface: NDArray[np.uint8], random: Generator) -> Floats:
    """A scene that ends near the front: it shows little water, or only the sea, or only ice."""
    if random.random() > 0.2:
        return image
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    front = np.argmax(surface[:, image.shape[1] // 2] == GLACIER)
    behind = rows - front + random.normal(0, 0.3) * (columns - image.shape[1] / 2)
    if (choice := random.random()) < 0.35:
        shown = behind > -random.uniform(3, 12)
    elif choice < 0.75:
        shown = (behind < -random.uniform(10, 25)) & (behind > -random.uniform(60, 150))
    else:
        shown = (behind > random.uniform(10, 25)) & (behind < random.uniform(60, 200))
    return np.where(shown, image, np.float32("nan")) if shown.mean() > 0.15 else image


def _cloud(image: Floats, surface: NDArray[np.uint8], edge: Floats, random: Generator) -> Floats:
    """Changes the labels too, where the cloud is opaque."""
    if random.random() > 0.2 or np.isnan(image).all():
        return image
    depth = noise(random, image.shape, 2.5)
    if (choice := random.random()) < 0.4:  # a bank, whose edge crosses the fjord as a front does
        rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
        inward = rows + random.normal(0, 0.3) * columns - random.uniform(0.15, 0.85) * image.shape[0]
        inward *= random.choice([-1, 1])
        depth = depth * random.uniform(0, 0.8) + np.minimum(inward, random.uniform(15, 200) - inward) / 8
    else:  # scattered, or overcast
        depth = depth + random.normal(0 if choice < 0.8 else 2.5, 0.8)
    cover = np.clip(depth * random.uniform(0.5, 3.5), 0, 1)
    if random.random() < 0.25:  # haze, through which the front still shows
        cover = np.clip(0.45 + 0.2 * depth, 0, random.uniform(0.5, 0.78))
    billows = noise(random, image.shape, float(random.choice([2, 2.5, 3])))
    if random.random() < 0.4:  # heaps, lit on one side, with deep shade between them
        heaps = np.tanh(noise(random, image.shape, 2) * random.uniform(1, 4))
        billows = (
            billows
            + heaps
            + random.uniform(0, 1) * (heaps - np.roll(heaps, random.integers(-3, 4, 2), (0, 1)))
        )
    top = np.nanmax(image) * random.uniform(0.4, 1.5) * np.exp(billows * 0.4 * random.random() ** 2)
    shadow = 1 - np.roll(cover, random.integers(-12, 12, 2), (0, 1)) * random.uniform(0, 0.5)
    surface[cover > 0.8], edge[cover > 0.8] = UNKNOWN, np.nan
    surface[cover > 0.93], edge[cover > 0.93] = OTHER, 0
    return (image * shadow * (1 - cover) + top * cover).astype(np.float32)


def _alter_sensor(image: Floats, random: Generator) -> Floats:
    shape, missing = image.shape, np.isnan(image)
    if missing.all():
        return image
    image = np.maximum(np.where(missing, image[~missing].mean(), image), 1e-4)
    if (choice := random.random()) < 0.15:
        image = gaussian_filter(image, random.uniform(0.4, 1.0))
    elif choice < 0.45:  # sharper, as from finer pixels
        image = image * (image / uniform_filter(image, 3)) ** np.float32(random.uniform(0.3, 1.5))
    logarithm = np.log(image) + noise(random, shape, 4) * np.float32(random.uniform(0, 0.15))
    if random.random() < 0.4:
        logarithm += noise(random, shape, 0) * np.float32(random.uniform(0, 0.17))
    image = np.exp(logarithm * np.float32(np.exp(random.normal(-0.1, 0.4))))
    if random.random() < 0.1:
        image = np.minimum(image, np.quantile(image[::4, ::4], random.uniform(0.6, 1)))  # saturation
    if random.random() < 0.1:
        image = -image
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    angle = random.uniform(0, 2 * np.pi)
    offset = (rows - shape[0] / 2) * np.cos(angle) + (columns - shape[1] / 2) * np.sin(angle)
    if (choice := random.random()) < 0.08:  # Landsat 7 scan-line gaps
        period = random.uniform(12, 26)
        missing |= offset % period < period * random.uniform(0.08, 0.4)
    elif choice < 0.14:  # the edge of a swath
        missing |= offset > random.uniform(0, 50)
    elif choice < 0.3:  # a narrower strip
        missing |= np.abs(columns - shape[1] / 2) > random.uniform(12, shape[1] / 2)
    return np.where(missing, np.nan, image).astype(np.float32)
