"""Where on the ground a scene or DEM is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from firnline.methods.arrays import Floats


@dataclass(frozen=True)
class Grid:
    """A sheet of points about `spacing_m` apart: a strip, or a rectangle of a map.

    `x` and `y` are two-dimensional, in `crs`. `coords` names the two dimensions, rows first.
    """

    crs: str
    x: Floats
    y: Floats
    spacing_m: float
    coords: Mapping[str, Floats]
    cubic: bool = False
    """Sample by cubic convolution, which is slower than bilinear but keeps texture."""

    @classmethod
    def from_bounds(cls, crs: str, bounds: tuple[float, float, float, float], spacing_m: float) -> Self:
        """North-up cell centres that cover the bounds, on multiples of the spacing. `crs` is in metres."""
        west, south, east, north = np.asarray(bounds) / spacing_m
        xs = (np.arange(np.floor(west), np.ceil(east)) + 0.5) * spacing_m
        ys = (np.arange(np.floor(south), np.ceil(north)) + 0.5)[::-1] * spacing_m
        x, y = np.meshgrid(xs, ys)
        return cls(crs, x, y, spacing_m, {"y": ys, "x": xs})

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.shape[0], self.x.shape[1]

    def dataset(self, layers: Mapping[str, Any], **attrs: str | float) -> xr.Dataset:
        """Arrays of this grid's shape as a dataset."""
        dims = tuple(self.coords)
        return xr.Dataset(
            {name: (dims, values) for name, values in layers.items()},
            coords=dict(self.coords),
            attrs={"crs": self.crs, "spacing_m": self.spacing_m, **attrs},
        )
