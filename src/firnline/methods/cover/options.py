"""Parameters of the snow cover of a whole glacier."""

from pydantic import Field

from firnline.methods.options import Options


class CoverOptions(Options):
    """Snow and cloud within the outline."""

    terrain_correction: bool = True
    """Correct for slope and terrain shadow where there is a DEM."""
    min_coverage: float = Field(default=0.5, gt=0, le=1)
    """A scene that has data on less than this share of the outline gives no result."""
    max_hidden: float = Field(default=0.3, ge=0, le=1)
    """A result is flagged if cloud, deep shadow and gaps hide more than this share of the outline."""
