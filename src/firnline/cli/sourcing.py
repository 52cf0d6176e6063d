"""The options with which `run`, `watch` and `serve` choose and describe scenes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from firnline.cli.plain import band_names
from firnline.cli.shell import period
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.flows.request import Request

Platforms = Annotated[
    list[str] | None,
    typer.Option("--platform", help="Only this platform. Given once, it also names that of plain GeoTIFFs."),
]
Collections = Annotated[list[str] | None, typer.Option("--collection", help="STAC collection to search.")]
MaxCloud = Annotated[float | None, typer.Option(min=0, max=100, help="Most STAC cloud cover, in percent.")]
Interval = Annotated[float, typer.Option(min=0.1, help="Seconds between looks at the sources.")]
Settle = Annotated[
    float, typer.Option(min=0, help="Seconds that a file must stay unchanged to count as complete.")
]


def declared(
    kind: str | None,
    units: str | None,
    bands: str | None,
    scale: float | None,
    crs: str | None,
    platforms: list[str] | None,
) -> dict[str, Any]:
    told: dict[str, Any] = {"kind": kind, "units": units, "scale": scale, "crs": crs}
    told["bands"] = band_names(bands)
    told["platform"] = platforms[0] if platforms and len(platforms) == 1 else None
    return {name: value for name, value in told.items() if value}


def make_request(
    sources: list[str],
    glaciers: list[str] | None,
    start: str | None,
    end: str | None,
    platforms: list[str] | None,
    method: Literal["learned", "texture"] | None = None,
    collections: list[str] | None = None,
    max_cloud: float | None = None,
    told: dict[str, Any] | None = None,
) -> "Request":
    from firnline.flows.request import Request
    from firnline.storage import absolute, is_remote

    for source in sources:
        if not is_remote(source) and not Path(absolute(source)).exists():
            raise InputError(f"{source}: no such file or folder")
    first, last = period(start, end)
    return Request(
        sources=[absolute(source) for source in sources],
        glaciers=glaciers or [],
        start=first,
        end=last,
        platforms=platforms or [],
        method=method,
        collections=collections or [],
        max_cloud=max_cloud,
        declared=told or {},
    )
