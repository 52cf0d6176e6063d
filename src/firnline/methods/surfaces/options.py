"""Parameters of the surface classes from variograms."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from firnline.methods.options import Options

Feature = Literal["sill", "mindist", "dirmin", "p1", "p2"]


class SurfaceOptions(Options):
    windows_m: Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=4)] | None = None
    """Window sizes. If unset, the paper's 500 and 1250 m, enlarged for pixels coarser than its 12.5 m."""
    step_m: PositiveFloat | None = None
    """From one window to the next, and so the cell size of the maps. If unset, half the smallest window."""
    residual: bool = True
    """Use the residual variogram, which a trend in brightness does not affect."""
    smoothing_m: Annotated[float, Field(ge=0)] | None = None
    """Shorter wiggles are filtered out of a variogram. If unset, four pixels; 0 for none."""
    least_significance: PositiveFloat = 5.0
    """A minimum gives a spacing if it is this many standard errors below the maximum before it."""
    features: tuple[Feature, ...] = Field(default=("sill", "mindist", "dirmin", "p1", "p2"), min_length=1)
    """What tells provinces apart. Leave out dirmin where one province curves."""
    provinces: int = Field(default=3, ge=2, le=20)
    """How many to find by clustering, when no prototypes are given."""
    null_sigma: PositiveFloat = 4.0
    """A window is unclassified if its features are this many deviations, on average, from every province."""
    least_province_km2: float = Field(default=0.0, ge=0)
    """Smaller patches join their neighbours."""
    seed: int = Field(default=0, ge=0)
    """Of the clustering."""
