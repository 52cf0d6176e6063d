"""Elevation thresholds by region (Arigony-Neto 2006, 5.5; Mendes and others 2022)."""

from firnline.methods.zones.options import ZoneOptions

# The highest snow line and the lowest dry snow, in metres.
PRESETS = {"peninsula-north": (500.0, 1200.0), "peninsula-south": (500.0, 800.0)}
PENINSULA = (-76.0, -75.0, -53.0, -60.5)
"""West, south, east and north, with Alexander Island and the South Shetlands."""
NORTH_ENDS = -67.5
"""An assumption: the figure in which the thesis draws this line was not available."""


def with_preset(options: ZoneOptions, lon: float, lat: float) -> ZoneOptions:
    """The options of a glacier at this place, with its preset named and unset thresholds filled from it."""
    name: str = options.preset
    if name == "auto":
        west, south, east, north = PENINSULA
        name = "peninsula-north" if lat > NORTH_ENDS else "peninsula-south"
        if not (west <= (lon + 180) % 360 - 180 <= east and south <= lat <= north):
            name = "none"
    preset = zip(("highest_snow_line_m", "lowest_dry_snow_m"), PRESETS.get(name, ()), strict=False)
    unset = {key: value for key, value in preset if getattr(options, key) is None}
    return options.model_copy(update={"preset": name, **unset})
