"""`firnline icetypes`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from firnline.cli import mapping, plain, shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.flows.area_request import AreaReport, AreaRequest

app = shell.new_app()
MAX_ROWS = 60


@app.command()
def icetypes(
    scenes: mapping.Scenes = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A SIGRID-3 chart, or polygons with `classes`.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="ID=CLASSES", help="Change a polygon's classes. May be repeated."),
    ] = None,
    discard: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Leave a polygon out. May be repeated.")
    ] = None,
    land: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Polygons to mask, beside the chart's land.")
    ] = None,
    lake: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The outline of a lake or fjord. Without --chart, writes a grid to label."
        ),
    ] = None,
    cells: Annotated[int, typer.Option(min=1, max=1000, help="About how many polygons that grid has.")] = 20,
    method: Annotated[
        Literal["irgs", "cmll", "gmm", "kmeans"] | None,
        typer.Option(help="How to segment. The default is irgs."),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="True classes: polygons, points or a raster of codes.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Score all four methods against the reference.")
    ] = False,
    area: mapping.Area = None,
    band: mapping.Band = None,
    pixel_m: mapping.PixelM = None,
    seed: mapping.Seed = None,
    out: mapping.Out = None,
    units: plain.Units = None,
    acquired: plain.Acquired = None,
    platform: plain.Platform = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    crs: shell.Crs = None,
    layer: shell.Layer = None,
    demo: mapping.Demo = False,
    as_json: shell.AsJson = False,
) -> None:
    """Map sea and lake ice types from a radar scene and polygons that list their classes (Ochilov 2012)."""
    if demo and (scenes or chart or lake or reference):
        raise InputError("--demo takes no scene, chart, lake or reference")
    if lake and area:
        raise InputError("give either --lake or --area")
    if not (demo or chart or lake):
        raise InputError("give a scene with --chart or --lake, or try --demo")
    if compare and not (reference or demo):
        raise InputError("--compare needs --reference")

    from firnline.parameters import load_parameters
    from firnline.settings import load_settings
    from firnline.tasks.icetypes import Settings

    folder, options = (
        mapping.out_folder(out, "icetypes"),
        load_parameters(load_settings().parameters_file).icetypes,
    )
    declared: dict[str, Any] = {
        "kind": "sar",
        "units": units,
        "platform": platform,
        "scale": scale,
        "crs": crs,
    }
    if demo:
        from firnline.simulate.ice_files import write_sea_ice

        scene, chart, reference = write_sea_ice(folder / "simulated", seed or 0)
        scenes, compare, declared = [str(scene)], True, declared | {"units": "db", "platform": "simulated"}
    request = mapping.area_request(
        scenes, folder, area=lake or area, acquired=acquired, bands=bands, **declared
    )
    if chart is None:
        return _write_grid(request, folder / "lake_grid.gpkg", cells, as_json)
    settings = Settings(
        band=band and band.lower(),
        pixel_m=pixel_m,
        options=mapping.with_flags(options, method=method, seed=seed),
        changes=_changes(changes or [], discard or []),
        lake=lake is not None,
        compare=compare,
        crs=crs,
        layer=layer,
        ancillary=mapping.ancillary(chart=chart, land=land, reference=reference),
    )
    settings.chart()  # a fault in it should not wait for the flow to start
    report = mapping.start("firnline.flows.icetypes:map_ice_types", request=request, settings=settings)
    mapping.finish(report, as_json, lambda: _show(report))


def _changes(changes: list[str], discard: list[str]) -> dict[str, tuple[str, ...]]:
    from firnline.methods.icetypes.classes import parse_classes

    found = {}
    for text in changes:
        name, _, listed = text.partition("=")
        found[name.strip()] = parse_classes(listed)
        if not found[name.strip()]:
            raise InputError(f"--set {text}: give a polygon and its classes, such as --set 7=grey,new")
    return found | {name.strip(): () for name in discard}


def _write_grid(request: "AreaRequest", path: Path, cells: int, as_json: bool) -> None:
    import logging

    from firnline.sensors.discovery import Search, discover
    from firnline.sensors.registry import open_scene
    from firnline.tasks.icetypes_files import write_lake_grid

    assert request.area is not None
    infos = []
    for ref in discover(request.sources, Search(areas=[request.area], declared=request.declared)):
        try:
            infos.append(open_scene(ref).info)
        except InputError as error:
            logging.getLogger(__name__).warning("%s", error)
    if not (
        infos := [info for info in infos if info.kind == "sar" and info.footprint.intersects(request.area)]
    ):
        raise InputError("no radar scene covers the lake")
    count = write_lake_grid(path, request.area, cells, infos)
    if as_json:
        return shell.print_json({"grid": str(path), "polygons": count, "scenes": len(infos)})
    print(f"{path}: {shell.plural(count, 'polygon')} for each of {shell.plural(len(infos), 'scene')}.")
    print('Fill in `classes` with "ice", "water" or "ice, water", then run again with it as --chart.')


def _show(report: "AreaReport") -> None:
    from firnline.methods.icetypes.doubts import FLAGS

    for scene in report.scenes:
        notes = [f"{' and '.join(group)} may be exchanged throughout" for group in scene["undetermined"]]
        for flag, meaning in FLAGS.items():
            if names := [row["polygon_id"] for row in scene["polygons"] if flag in row["flags"]]:
                notes.append(f"{flag}, polygon {', '.join(names[:20])}{' …' * (len(names) > 20)}: {meaning}")
        if not report.details:
            _show_polygons(scene)
        for note in scene["warnings"] + notes:
            print(shell.printable(f"Warning, {scene['scene_id']}: {note}"))
        if "accuracy" in scene:
            _show_accuracy(scene["accuracy"])
        if not report.details:
            print(f"Files: {Path(scene['files'][0]).parent}\n")
    if season := report.details:
        shell.print_table(
            ["date", "ice", "of the lake seen", "flags"],
            [
                (
                    row["acquired"][:10],
                    f"{row['ice_fraction']:.0%}",
                    f"{row['seen_share']:.0%}",
                    ", ".join(row["flags"]),
                )
                for row in season["series"]
            ],
        )
        for event in season["events"]:
            doubt = f" ({', '.join(event['flags'])})" if event["flags"] else ""
            name = event["event"].replace("_", " ")
            print(f"{name}: {event['date']} ± {event['uncertainty_days']:g} days{doubt}")
        if season["files"]:
            print(f"Files: {Path(season['files'][0]).parent}\n")


def _show_polygons(scene: dict[str, Any]) -> None:
    polygons = scene["polygons"]
    counts = f"{shell.plural(len(polygons), 'polygon')}, {len(scene['segmented'])} segmented afresh"
    print(shell.printable(f"{scene['scene_id']}: {counts}"))

    def shares(row: dict[str, Any]) -> str:
        stated = {name: f" ({share:.0%})" for name, share in row["chart"].items()}
        return ", ".join(f"{name} {share:.0%}{stated.get(name, '')}" for name, share in row["mapped"].items())

    rows = [(row["polygon_id"], f"{row['area_km2']:.0f}", shares(row)) for row in polygons[:MAX_ROWS]]
    shell.print_table(["polygon", "km²", "mapped (chart)"], rows)
    if len(polygons) > MAX_ROWS:
        print("The rest is in concentrations.csv.")


def _show_accuracy(accuracy: dict[str, Any] | None) -> None:
    if accuracy is None:
        return print("The reference has no class on a classified pixel.")
    print("\nAgainst the reference (Z over 1.96 is significant, if pixels were independent):")
    shell.print_table(
        ["method", "accuracy", "kappa", *(f"Z {name}" for name in accuracy["methods"])],
        [
            (
                name,
                f"{row['overall']:.1%}",
                mapping.figure(row["kappa"], ".3f"),
                *(mapping.figure(z, ".1f") for z in zs),
            )
            for (name, row), zs in zip(accuracy["methods"].items(), accuracy["significance"], strict=True)
        ],
    )
    if left := accuracy["unclassified_pixels"]:
        print(f"{left} pixels of the reference were not classified, and are not counted.")
