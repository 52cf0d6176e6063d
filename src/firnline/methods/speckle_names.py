"""The names of the speckle filters, apart from their kernels so that options load quickly."""

from typing import Literal

SpeckleFilter = Literal[
    "none",
    "mean",
    "median",
    "lee",
    "lee-sigma",
    "local-region",
    "frost",
    "gamma-map",
    "kuan",
    "enhanced-lee",
    "enhanced-frost",
]
