"""Parameters of the change analysis."""

from typing import Literal

from pydantic import Field

from firnline.methods.options import Options

Measure = Literal["centerline", "lines", "box"]
ChangeTable = Literal["glaciers", "series", "events", "sectors", "limits", "temperature", "sensitivity"]
ChangeFigure = Literal["glaciers", "series", "fronts", "sectors", "limits", "temperature"]

THRESHOLD_M = 60.0


class ChangeOptions(Options):
    measure: Measure = "centerline"
    """Where the front is measured: on the centerline, on parallel lines, or in a curvilinear box."""
    width_m: float | None = Field(default=None, ge=30, le=50_000)
    """Of the box, or of the band of lines. By default 80% of the glacier's width, or else 600 m."""
    lines: int = Field(default=7, ge=2, le=100)
    """How many parallel lines."""
    threshold_m: float = Field(default=THRESHOLD_M, gt=0)
    """A smaller change is no change (Arigony-Neto 2006, 8.5)."""
