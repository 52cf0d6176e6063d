"""Makes cached images small: integers with a scale and offset (CF conventions, 8.1), and no empty masks."""

import math
from collections.abc import Collection

import numpy as np
import xarray as xr

_STEPS = {"int8": 250, "int16": 65_000}
# Speckle is several times this even where a hundred looks are averaged, so it hides the steps.
_COARSEST_DB = 0.25
# A band is left as it is unless its middle half spans this many steps.
_LEAST_STEPS = 200
_MASKS, _MASK_STEP = ("cloud", "cloud_shadow", "saturated"), np.float32(1 / 64)


def packed(image: xr.Dataset, bands: Collection[str], in_db: bool = False) -> xr.Dataset:
    """An image with the values that it will have once stored, so that no result depends on the cache."""
    layers = {
        name: _mask(layer.variable) if name in _MASKS else _packed(layer.variable, name in bands, in_db)
        for name, layer in image.items()
        if layer.ndim == 2
    }
    return image.assign(layers)


def without_empty_masks(image: xr.Dataset) -> xr.Dataset:
    """Each is left as one zero, which `with_empty_masks` spreads again."""
    empty = [name for name in _MASKS if name in image and not image[name].values.any()]
    return image.assign(
        {name: ((), np.float32(0), {"fills": " ".join(map(str, image[name].dims))}) for name in empty}
    )


def with_empty_masks(image: xr.Dataset) -> xr.Dataset:
    dims = {
        name: layer.attrs["fills"].split()
        for name, layer in image.variables.items()
        if "fills" in layer.attrs
    }
    return image.assign(
        {name: (own, np.zeros([image.sizes[d] for d in own], np.float32)) for name, own in dims.items()}
    )


def _mask(layer: xr.Variable) -> xr.Variable:
    encoding = {"dtype": "int8", "scale_factor": _MASK_STEP, "_FillValue": -128}
    values = np.rint(layer.to_numpy().astype(np.float32) / _MASK_STEP) * _MASK_STEP
    return xr.Variable(layer.dims, values, layer.attrs, encoding)


def _packed(layer: xr.Variable, is_band: bool, in_db: bool) -> xr.Variable:
    values = layer.to_numpy()
    plain = xr.Variable(layer.dims, values, layer.attrs)
    if values.dtype != np.float32:
        return plain
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if math.isnan(low):
        low = high = 0.0
    if not math.isfinite(high - low):
        return plain
    dtype = "int8" if is_band and in_db and high - low <= _STEPS["int8"] * _COARSEST_DB else "int16"
    # Powers of two, so that float32 holds every step exactly.
    least = max((high - low) / _STEPS[dtype], abs(low) / 2**22, abs(high) / 2**22, 1e-30)
    step = 2.0 ** math.ceil(math.log2(least))
    if is_band and dtype == "int16":
        some = values[::5, ::5][np.isfinite(values[::5, ::5])]
        if some.size and np.ptp(np.percentile(some, [25, 75])) < _LEAST_STEPS * step:
            return plain
    scale, offset = np.float32(step), np.float32(round((low + high) / 2 / step) * step)
    fill = np.iinfo(dtype).min
    encoding = {"dtype": dtype, "scale_factor": scale, "add_offset": offset, "_FillValue": fill}
    return xr.Variable(layer.dims, np.rint(values / scale) * scale, layer.attrs, encoding)
