"""Block means, and values between pixels. No data takes no part in either."""

import numpy as np

from firnline.methods.arrays import Floats
from firnline.methods.compiled import compiled


def block_means(pixels: Floats, looks: tuple[int, int]) -> tuple[Floats, Floats]:
    """The mean of each block, and the share of it that has data. A short block repeats its last pixels."""
    if looks == (1, 1):
        return pixels, np.isfinite(pixels).astype(np.float32)
    valid = np.isfinite(pixels)
    if valid.all():
        means = _average(pixels, looks)
        return means, np.ones_like(means)
    shares = _average(valid.astype(np.float32), looks)
    with np.errstate(invalid="ignore"):
        return _average(np.where(valid, pixels, np.float32(0)), looks) / shares, shares


def _average(pixels: Floats, looks: tuple[int, int]) -> Floats:
    down, right = looks
    if (short := (-pixels.shape[0] % down, -pixels.shape[1] % right)) != (0, 0):
        pixels = np.pad(pixels, [(0, short[0]), (0, short[1])], mode="edge")
    tall = pixels.reshape(-1, down, pixels.shape[1]).sum(axis=1)
    return np.add.reduce([tall[:, i::right] for i in range(right)]) / np.float32(down * right)


def bilinear(pixels: Floats, rows: Floats, cols: Floats, shares: Floats | None = None) -> Floats:
    """Values at fractional rows and columns, with the edge pixels going on beyond the edge.

    `shares` is how much of each pixel has data. A point that leans on no data by more than half is NaN,
    and so is one whose row is.
    """
    shares = np.isfinite(pixels) if shares is None else shares
    values = np.empty(rows.shape, np.float32)
    _bilinear(
        np.ascontiguousarray(pixels, np.float32),
        np.ascontiguousarray(shares, np.float32),
        np.ascontiguousarray(rows, np.float64).reshape(-1),
        np.ascontiguousarray(cols, np.float64).reshape(-1),
        values.reshape(-1),
    )
    return values


@compiled
def _bilinear(pixels: Floats, shares: Floats, rows: Floats, cols: Floats, values: Floats) -> None:
    last_row, last_col = pixels.shape[0] - 1, pixels.shape[1] - 1
    for point in range(len(rows)):
        total = weight = 0.0
        if not np.isnan(rows[point] + cols[point]):
            row, col = min(max(rows[point], 0.0), last_row), min(max(cols[point], 0.0), last_col)
            top, left = np.uint64(row), np.uint64(col)
            down, right = row - top, col - left
            bottom, beside = top + np.uint64(down > 0), left + np.uint64(right > 0)
            for i, j, near in (
                (top, left, (1 - down) * (1 - right)),
                (top, beside, (1 - down) * right),
                (bottom, left, down * (1 - right)),
                (bottom, beside, down * right),
            ):
                if shares[i, j] > 0:
                    total += near * shares[i, j] * pixels[i, j]
                    weight += near * shares[i, j]
        values[point] = total / weight if weight >= 0.5 else np.nan


def cubic(pixels: Floats, rows: Floats, cols: Floats, shares: Floats) -> Floats:
    """Cubic convolution (Keys 1981), which keeps more texture than `bilinear` (Herzfeld 2000, 4).

    Where one of the 16 pixels lacks data, the value is bilinear.
    """
    padded = np.pad(np.where(shares < 1, np.float32("nan"), pixels), 3, mode="edge")
    whole = [np.floor(np.nan_to_num(a)).astype(np.intp) for a in (rows, cols)]
    down, right = (_weights((a - w).astype(np.float32)) for a, w in zip((rows, cols), whole, strict=True))
    first = (whole[0] + 2) * padded.shape[1] + whole[1] + 2
    total, least = np.zeros(first.shape, np.float32), np.full(first.shape, np.inf, np.float32)
    for i, j in np.ndindex(4, 4):
        value = padded.take(first + (i * padded.shape[1] + j))
        total += down[i] * right[j] * value
        np.minimum(least, value, out=least)
    fallback = bilinear(pixels, rows, cols, shares)
    # Beside a bright target the kernel's negative lobes would give negative power.
    return np.where(np.isnan(total), fallback, np.where(least > 0, np.maximum(total, least / 2), total))


def _weights(t: Floats) -> list[Floats]:
    s = 1 - t
    return [-0.5 * t * s * s, 1 + t * t * (1.5 * t - 2.5), 1 + s * s * (1.5 * s - 2.5), -0.5 * s * t * t]


def cubic_surface(x: Floats, y: Floats, bounds: tuple[float, float, float, float], terms: Floats) -> Floats:
    """The sum of `terms` × u^i v^j for i + j ≤ 3, j running fastest. The bounds are 0 to 1 in u and v."""
    values = np.empty(x.shape)
    flat = (np.ascontiguousarray(a, np.float64).reshape(-1) for a in (x, y, bounds, terms, values))
    _cubic_surface(*flat)
    return values


@compiled
def _cubic_surface(x: Floats, y: Floats, bounds: Floats, terms: Floats, values: Floats) -> None:
    west, south, per_x, per_y = bounds[0], bounds[1], 1 / (bounds[2] - bounds[0]), 1 / (bounds[3] - bounds[1])
    a, b, c, d, e, f, g, h, i, j = terms
    for point in range(len(x)):
        u, v = (x[point] - west) * per_x, (y[point] - south) * per_y
        values[point] = a + v * (b + v * (c + v * d)) + u * (e + v * (f + v * g) + u * (h + v * i + u * j))
