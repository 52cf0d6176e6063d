"""What the commands that map an area share: their options, and how they start a flow and end."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from firnline.cli import shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.flows.area_request import AreaReport, AreaRequest
    from firnline.methods.options import Options
    from firnline.records import Ancillary

Group = TypeVar("Group", bound="Options")


Scenes = Annotated[list[str] | None, typer.Argument(help="Products, folders or scene lists (CSV).")]
Area = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Polygons to keep to, instead of whole scenes.")
]
Enable = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="From now on, let every run map this area in its new scenes."),
]
Band = Annotated[str | None, typer.Option(help="The band to use, such as hv.")]
PixelM = Annotated[float | None, typer.Option(min=0.1, max=10_000, help="Resample to pixels of this size.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Where to write. The default is in the home.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="Of the random numbers.")]
Demo = Annotated[bool, typer.Option("--demo", help="Run on simulated data, and compare with its truth.")]


def out_folder(out: Path | None, command: str) -> Path:
    from firnline.settings import load_settings

    folder = (out or load_settings().home / command).resolve()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{out}: --out names a folder, and this is a file")
    return folder


def area_request(
    scenes: list[str] | None,
    out: Path,
    *,
    area: Path | None = None,
    enable: str | None = None,
    acquired: str | None = None,
    bands: str | None = None,
    **declared: Any,
) -> "AreaRequest":
    """Checks what can be checked before Prefect starts. `declared` are fields of `SceneRef`."""
    from firnline.exchange.labels import read_area
    from firnline.flows.area_request import AreaRequest
    from firnline.sensors.discovery import Search, discover
    from firnline.sensors.registry import open_scene
    from firnline.storage import absolute, is_remote

    if not scenes:
        raise InputError("give a scene, or try --demo")
    if enable is not None and not enable.strip():
        raise InputError("--enable needs a name for the area")
    when = shell.date_option("--acquired", acquired)
    declared |= {
        "acquired": when and when.isoformat(),
        "bands": bands and bands.lower().replace(",", " ").split(),
    }
    request = AreaRequest(
        sources=[absolute(scene) for scene in scenes],
        declared={name: value for name, value in declared.items() if value},
        area=area and read_area(area, declared.get("crs")),
        enable=enable,
        out=str(out),
    )
    if not any(map(is_remote, request.sources)):
        refs = discover(request.sources, Search(declared=request.declared))
        if when and len(refs) > 1:
            raise InputError(
                "--acquired dates one file; for several, put the date in their names or a scene list"
            )
        if len(refs) == 1:
            open_scene(refs[0])
    return request


def with_flags(options: Group, **flags: Any) -> Group:
    """Parameters from firnline.toml, with those given on the command line in their place."""
    from pydantic import ValidationError

    given = {name: value for name, value in flags.items() if value not in (None, [])}
    try:
        return type(options)(**options.model_dump() | given)
    except ValidationError as error:
        raise InputError(f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}") from None


def ancillary(**files: Path | None) -> tuple["Ancillary", ...]:
    """The files that were given, by kind, for the lineage."""
    from firnline.records import Ancillary
    from firnline.storage import absolute

    return tuple(Ancillary(kind, absolute(path), _checksum(path)) for kind, path in files.items() if path)


def _checksum(path: Path) -> str:
    """With the side-car files, which hold a Shapefile's attributes and a GeoPackage's latest edits."""
    from firnline.cache.keys import content_key
    from firnline.storage import checksum

    endings = (".dbf", ".prj", ".cpg", ".DBF", ".PRJ", ".CPG") if path.suffix.lower() == ".shp" else ()
    beside = [*(path.with_suffix(ending) for ending in endings), Path(f"{path}-wal")]
    parts = [checksum(str(each)) for each in (path, *(each for each in beside if each.exists()))]
    return parts[0] if len(parts) == 1 else f"parts:{content_key(parts)}"


def start(flow: str, **arguments: Any) -> "AreaReport":
    from firnline.flows.runtime import run_flow
    from firnline.settings import load_settings

    shell.open_database(create=True).close()
    return run_flow(flow, load_settings(), **arguments)


def finish(report: "AreaReport", as_json: bool, show: Callable[[], None], **extra: Any) -> None:
    """Prints the report, with `show` for people, and exits with 1 if a scene failed."""
    if as_json:
        shell.print_json(report.model_dump(mode="json") | extra)
    else:
        show()
        print("\n".join(map(shell.printable, report.summary.lines())))
    raise typer.Exit(1 if report.summary.failed else 0)


def figure(value: float | None, form: str) -> str | None:
    """A number for a table, or None for its dash."""
    return None if value is None else format(value, form)
