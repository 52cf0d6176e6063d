"""`firnline surfaces`."""

import csv
from pathlib import Path
from typing import Annotated, Any

import typer

from firnline.cli import mapping, plain, shell
from firnline.errors import InputError

app = shell.new_app()


@app.command()
def surfaces(
    scenes: mapping.Scenes = None,
    training: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prototype polygons, each with a class.")
    ] = None,
    provinces: Annotated[
        int | None, typer.Option(help="How many to find by clustering, without --training.")
    ] = None,
    windows_m: Annotated[
        list[float] | None, typer.Option("--window-m", help="A window size. May be repeated.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="LON,LAT", help="Plot and list the variograms there. May be repeated."),
    ] = None,
    glaciers: Annotated[
        list[str] | None,
        typer.Option("--glacier", help="Draw the profile along this glacier's centerline. May be repeated."),
    ] = None,
    area: mapping.Area = None,
    enable: mapping.Enable = None,
    band: mapping.Band = None,
    pixel_m: mapping.PixelM = None,
    seed: mapping.Seed = None,
    out: mapping.Out = None,
    kind: plain.Kind = "sar",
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
    """Map crevasse spacing and orientation, and surface provinces, from variograms (Herzfeld 2000)."""
    if demo and (scenes or training):
        raise InputError("--demo takes no scene or training file")
    if training and provinces:
        raise InputError("give either --training or --provinces")
    points = [_point(text) for text in at or ()]

    from firnline.exchange.labels import read_labels
    from firnline.parameters import load_parameters
    from firnline.settings import load_settings
    from firnline.tasks.surfaces import Order, Settings

    folder, options = (
        mapping.out_folder(out, "surfaces"),
        load_parameters(load_settings().parameters_file).surfaces,
    )
    declared = {"kind": kind, "units": units, "platform": platform, "scale": scale, "crs": crs}
    centerlines = _centerlines(glaciers) if glaciers else {}
    if demo:
        from firnline.simulate import areas

        made = areas.write_surfaces(folder / "simulated", seed or 0)
        scenes, training = [str(made["scene"])], None if provinces else made["prototypes"]
        options, declared = type(options)(), declared | areas.DECLARED
        centerlines, points = {"ice_stream": made["centerline"]}, points or [made["point"]]
    request = mapping.area_request(
        scenes, folder, area=area, enable=enable, acquired=acquired, bands=bands, **declared
    )
    settings = Settings(
        band=band and band.lower(),
        pixel_m=pixel_m,
        options=mapping.with_flags(options, seed=seed, provinces=provinces, windows_m=windows_m),
        prototypes=read_labels(training, crs, layer) if training else (),
        ancillary=mapping.ancillary(training=training),
    )
    order = Order(settings=settings, centerlines=centerlines, points=tuple(points))
    report = mapping.start("firnline.flows.surfaces:map_surfaces", request=request, order=order)
    extra = {"truth": _against_truth(report.scenes[0], made)} if demo and report.scenes and not area else {}
    mapping.finish(report, as_json, lambda: _show(report.scenes, **extra), **extra)


def _point(text: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, text.replace("−", "-").split(","))
    except ValueError:
        lon = lat = float("nan")
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(f"--at {text}: give longitude and latitude in degrees, such as -49.55,69.13")
    return lon, lat


def _centerlines(glacier_ids: list[str]) -> dict[str, Any]:
    from firnline.database.glaciers import load_glaciers

    with shell.open_database() as database, database.read() as session:
        glaciers = load_glaciers(session, glacier_ids)
    if lacking := [glacier.glacier_id for glacier in glaciers if glacier.centerline is None]:
        raise InputError(f"{', '.join(lacking)} has no centerline; add one with `firnline glaciers add`")
    return {glacier.glacier_id: glacier.centerline for glacier in glaciers}


def _against_truth(scene: dict[str, Any], made: dict[str, Any]) -> dict[str, Any]:
    from firnline.simulate.areas import province_accuracy
    from firnline.simulate.surfaces import SPACING_M

    raster = next(path for path in scene["files"] if path.endswith("provinces.tif"))
    return {"accuracy": province_accuracy(raster, made["provinces"]), "spacing_m": SPACING_M}


def _show(scenes: list[dict[str, Any]], truth: dict[str, Any] | None = None) -> None:
    forms = {
        "area_km2": ".1f",
        "patterned_share": ".0%",
        "spacing_m": ".0f",
        "orientation_deg": ".0f",
        "p2": ".2f",
    }
    for scene in scenes:
        print(
            shell.printable(f"{scene['scene_id']}: windows of {' and '.join(map(str, scene['windows_m']))} m")
        )
        shell.print_table(
            ["province", "km²", "patterned", "spacing m", "orientation °", "p2"],
            [
                (name, *(mapping.figure(row[c], f) for c, f in forms.items()))
                for name, row in scene["provinces"].items()
            ],
        )
        for path in map(Path, scene["files"]):
            if path.match("window_*.csv"):
                _show_window(path)
        print(f"Files: {Path(scene['files'][0]).parent}\n")
    if truth:
        spacings = " and ".join(f"{value:g} m" for value in truth["spacing_m"].values())
        print(
            f"Against the simulated truth: {truth['accuracy']:.0%} of pixels are right; "
            f"the true spacings are {spacings}."
        )


def _show_window(path: Path) -> None:
    forms = {
        "azimuth_deg": ".1f",
        "max_lag_m": ".0f",
        "max_gamma": ".4g",
        "min_lag_m": ".0f",
        "min_gamma": ".4g",
    }
    forms |= {"p1": ".3g", "p2": ".3f", "significance": ".1f"}
    print(f"\n{path.stem.replace('_', ' ')}")
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    shell.print_table(
        ["azimuth °", "max at m", "γ max", "min at m", "γ min", "p1", "p2", "significance"],
        [
            [format(float(row[name]), form) if row[name] else None for name, form in forms.items()]
            for row in rows
        ],
    )
