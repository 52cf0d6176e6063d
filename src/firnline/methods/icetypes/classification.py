"""The whole method on arrays in memory."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import find_objects

from firnline.methods.arrays import Floats, Ints
from firnline.methods.icetypes.classes import NO_DATA, ChartPolygon, legend
from firnline.methods.icetypes.labelling import Labelling, first_segments, label
from firnline.methods.icetypes.options import IceTypeOptions
from firnline.methods.icetypes.segmentation import segment


def classify_ice(
    image: Floats, numbers: Ints, polygons: Sequence[ChartPolygon], options: IceTypeOptions
) -> tuple[Ints, Labelling]:
    """Class codes of an image (dB, bands first). `numbers` indexes `polygons`, with -1 for land."""
    first = first_segments(polygons)
    segments = np.full(numbers.shape, -1, np.int32)
    for i, window in enumerate(find_objects(numbers + 1)):
        if window and polygons[i].classes:
            found = segment(image[:, *window], numbers[window] == i, len(polygons[i].classes), options)
            segments[window][found >= 0] = found[found >= 0] + first[i]
    labelling = label(image, segments, polygons, options)
    return class_codes(segments, labelling), labelling


def class_codes(segments: Ints, labelling: Labelling) -> Ints:
    stages = legend(set(labelling.names))
    return np.array([*(stages[name].code for name in labelling.names), NO_DATA], np.int16)[segments]
