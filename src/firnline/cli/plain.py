"""The options that describe a plain GeoTIFF, for the commands that take one product."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from firnline.cli import shell

if TYPE_CHECKING:
    from firnline.sensors.scene import SceneRef

_PLAIN = "For a plain GeoTIFF: "

Kind = Annotated[Literal["sar", "optical"] | None, typer.Option(help=_PLAIN + "radar or optical.")]
Units = Annotated[
    Literal["dn", "db", "power", "amplitude", "reflectance"] | None,
    typer.Option(help=_PLAIN + "what the values are; dn is uncalibrated."),
]
Acquired = Annotated[
    str | None, typer.Option(metavar="DATE", help=_PLAIN + "when it was taken, if its name does not say.")
]
Platform = Annotated[str | None, typer.Option(help=_PLAIN + "the satellite.")]
Bands = Annotated[str | None, typer.Option(help=_PLAIN + "band names in order, such as red,nir,swir16.")]
Scale = Annotated[float | None, typer.Option(help=_PLAIN + "the factor from stored values to units.")]


def one_scene(
    source: str,
    kind: str | None,
    units: str | None,
    acquired: str | None,
    platform: str | None,
    bands: str | None,
    scale: float | None,
    crs: str | None,
) -> "SceneRef":
    from firnline.sensors.discovery import Search, discover_one

    declared = {"kind": kind, "units": units, "platform": platform, "scale": scale, "crs": crs}
    told = declared | {"acquired": shell.date_option("--acquired", acquired), "bands": band_names(bands)}
    return discover_one(source, Search(declared={name: value for name, value in told.items() if value}))


def band_names(text: str | None) -> list[str]:
    return (text or "").lower().replace(",", " ").split()
