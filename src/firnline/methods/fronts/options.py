"""Parameters of the learned front method and of its time series."""

from pydantic import Field

from firnline.methods.options import Options


class LearnedOptions(Options):
    """The default front method."""

    model: str | None = None
    """Path or URL of an ONNX model from `firnline train`. Unset: the model in the package."""
    candidates: int = Field(default=5, ge=1, le=10)
    """How many possible fronts a scene offers to the time series."""


class SeriesOptions(Options):
    """How a glacier's fronts are reconciled over time."""

    max_advance_m_per_day: float = Field(default=40.0, gt=0, le=200)
    """An advance faster than this counts against a front. Retreat may be of any speed."""
    min_confidence: float = Field(default=0.8, ge=0, le=1)
    """A front that is less likely than this to be the right one goes to review."""
    max_uncertainty_m: float = Field(default=300.0, gt=0)
    """A front that is less certain than this goes to review."""
