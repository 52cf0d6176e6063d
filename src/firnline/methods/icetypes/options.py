"""Parameters of the ice type classification."""

from typing import Literal

from pydantic import Field

from firnline.methods.options import Options

Segmenter = Literal["irgs", "cmll", "gmm", "kmeans"]


class IceTypeOptions(Options):
    method: Segmenter = "irgs"
    """How each polygon is segmented. The last three are the thesis's baselines."""
    smoothness: float = Field(default=1.5, ge=0)
    """Cost of a class boundary inside a polygon (β of eq. 2.8). More gives larger patches."""
    spatial_weight: float = Field(default=1.0, ge=0)
    """Weight of continuity across polygon borders (β of eq. 3.7). Zero leaves backscatter alone."""
    co_slope_db_per_deg: float = Field(default=-0.22, ge=-2, le=2)
    """Change of HH and VV backscatter with incidence angle."""
    cross_slope_db_per_deg: float = Field(default=-0.1, ge=-2, le=2)
    """Change of HV and VH backscatter with incidence angle."""
    remove_ramp: bool = True
    """Also fit and remove a plane, in each polygon and over the scene. The thesis does not."""
    open_fraction: float = Field(default=0.1, gt=0, lt=0.5)
    """A lake with no more ice than this is open."""
    frozen_fraction: float = Field(default=0.9, gt=0.5, lt=1)
    """A lake with at least this much ice is frozen over."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """The same seed gives the same map."""
