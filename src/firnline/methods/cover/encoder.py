"""What a pretrained image encoder makes of the surroundings of each cell.

It is the first three stages of ResNet-18 as trained on ImageNet by Wightman and others (timm's
resnet18.a1_in1k, Apache 2.0), unchanged but for computing in 8-bit integers.
"""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from firnline.methods.arrays import Floats, Ints, Mask

STEPS = 2
"""Pixels of the picture in a cell, each way."""
STRIDES = (4, 8, 16)
"""Of the three stages, in pixels."""
CHANNELS = 64 + 128 + 256

# In cells, and multiples of the last stride, so that all tiles share one lattice. The margin is the
# encoder's reach, so tiles leave no seams.
_TILE, _MARGIN = 512, 64
_CHUNK = 1 << 12


def encode(
    picture: Floats, wanted: Mask, matrix: Floats | None = None
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Rows, columns and features of the wanted cells, a part at a time.

    `picture` is three bands of reflectance with `STEPS` pixels a cell, and zero off the glacier.
    Features come multiplied by any `matrix`, which costs far less before they are spread over the cells.
    """
    for top, left in product(*(range(0, size, _TILE) for size in wanted.shape)):
        rows, columns = np.nonzero(wanted[top : top + _TILE, left : left + _TILE])
        if not len(rows):
            continue
        rows, columns = rows + top, columns + left
        first_row, first_column = (max(0, (each.min() - _MARGIN) // 8 * 8) for each in (rows, columns))
        part = picture[
            :,
            STEPS * first_row : STEPS * (rows.max() + _MARGIN),
            STEPS * first_column : STEPS * (columns.max() + _MARGIN),
        ]
        stages = [stage[0] for stage in _session().run(None, {"picture": tones(part)[None]})]
        if matrix is not None:
            shares = np.split(matrix, np.cumsum([stage.shape[2] for stage in stages[:-1]]))
            stages = [np.tensordot(stage, share, 1) for stage, share in zip(stages, shares, strict=True)]
        for start in range(0, len(rows), _CHUNK):
            row, column = rows[start : start + _CHUNK], columns[start : start + _CHUNK]
            pixels = (np.stack([row - first_row, column - first_column]) + 0.5) * STEPS - 0.5
            found = [_at(stage, pixels / stride) for stage, stride in zip(stages, STRIDES, strict=True)]
            yield row, column, np.hstack(found) if matrix is None else sum(found[1:], found[0])


def tones(picture: Floats) -> Floats:
    """The root is about the tone curve of a photograph; the mean and spread are ImageNet's."""
    return ((np.sqrt(np.clip(picture, 0, 1.2)) - 0.45) / 0.225).astype(np.float32)


def _at(stage: Floats, places: Floats) -> Floats:
    """Bilinear interpolation of all channels, which lie on the last axis."""
    last = np.array(stage.shape[:2])[:, None] - 1
    low = np.minimum(places.astype(int), last)
    (top, left), (bottom, right) = low, np.minimum(low + 1, last)
    down, across = (places - low).astype(np.float32)
    weights = np.stack([a * b for a in (1 - down, down) for b in (1 - across, across)], axis=1)
    corners = np.stack([a * stage.shape[1] + b for a in (top, bottom) for b in (left, right)], axis=1)
    flat = stage.reshape(-1, stage.shape[2])
    rows = np.arange(0, weights.size + 1, 4)
    return sparse.csr_array((weights.ravel(), corners.ravel(), rows), (len(weights), len(flat))) @ flat


@cache
def _session() -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # scenes run side by side
    options.enable_cpu_mem_arena = False  # or a worker would keep the memory of its largest glacier
    options.log_severity_level = 4
    content = (files(__package__) / "encoder.onnx").read_bytes()
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
