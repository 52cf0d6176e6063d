"""Parameters of co-registration."""

from typing import Literal, Self

from pydantic import Field, model_validator

from firnline.methods.options import Options


class CoregistrationOptions(Options):
    """Off unless `reference` or `control_points` is given."""

    reference: str | None = None
    """A well-placed image (a GeoTIFF, or any product) to which scenes are matched by cross-correlation."""
    stable_ground: str | None = None
    """A vector file of ground that does not move. Matching to `reference` needs it."""
    control_points: str | None = None
    """A table of points as each scene shows them and as they truly lie. It outranks `reference`."""
    order: Literal[0, 1, 2] = 1
    """Of the fitted polynomial: 0 is a shift, 1 is affine, 2 is quadratic."""
    reference_error_m: float = Field(default=10.0, ge=0, le=10_000)
    """One sigma of the placement of the reference, or of the control points' true places."""
    chip_m: float = Field(default=960.0, ge=100, le=10_000)
    """Side of the squares that are matched."""
    max_shift_m: float = Field(default=300.0, gt=0, le=5_000)
    """The largest misplacement that is searched for."""
    margin_m: float = Field(default=5_000.0, ge=0, le=50_000)
    """How far around a strip stable ground is used."""

    @model_validator(mode="after")
    def _has_stable_ground(self) -> Self:
        if (self.reference is None) != (self.stable_ground is None):
            raise ValueError("reference and stable_ground go together: ice and sea move between images")
        return self
