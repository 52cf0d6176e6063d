"""`firnline margin`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from firnline.cli import mapping, margin_report, plain, shell
from firnline.errors import InputError

app = shell.new_app()


@app.command()
def margin(
    scenes: mapping.Scenes = None,
    training: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Polygons or points with a class, drawn on the first scene."),
    ] = None,
    signatures: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The signatures.json of an earlier training.")
    ] = None,
    test: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Points or polygons with a class, to measure accuracy."),
    ] = None,
    ice_classes: Annotated[
        list[str] | None, typer.Option("--ice-class", help="A class that is active ice. May be repeated.")
    ] = None,
    area: mapping.Area = None,
    enable: mapping.Enable = None,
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
    changes: Annotated[
        bool, typer.Option("--changes", help="Only print the change between stored limits.")
    ] = False,
    roughness: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only print the roughness of height profiles (CSV).")
    ] = None,
    wavelength_cm: Annotated[float, typer.Option(help="Of the radar, for --roughness.")] = 5.6,
    incidence_deg: Annotated[float, typer.Option(help="Local incidence angle, for --roughness.")] = 37.0,
    demo: mapping.Demo = False,
    as_json: shell.AsJson = False,
) -> None:
    """Map the limit of active ice in radar scenes, and its change between them (Short 1999)."""
    if sum(map(bool, (scenes, demo, changes, roughness))) > 1 or (demo and (training or signatures or test)):
        raise InputError("scenes, --demo, --changes and --roughness each stand alone")
    if roughness:
        return _roughness(roughness, wavelength_cm, incidence_deg, as_json)
    if changes:
        found = _changes(None)
        return shell.print_json(found) if as_json else margin_report.changes(found, alone=True)
    if scenes and bool(training) == bool(signatures):
        raise InputError("give either --training or --signatures")
    if signatures and pixel_m:
        raise InputError("signatures fix the pixel size; leave out --pixel-m")

    from firnline.exchange.labels import read_labels
    from firnline.exchange.margin import read_signatures
    from firnline.methods.margin.classes import ice_codes
    from firnline.parameters import load_parameters
    from firnline.settings import load_settings
    from firnline.tasks.margin import Order

    folder, options = (
        mapping.out_folder(out, "margin"),
        load_parameters(load_settings().parameters_file).margin,
    )
    declared = {"kind": "sar", "units": units, "platform": platform, "scale": scale, "crs": crs}
    if demo:
        from firnline.simulate import areas
        from firnline.simulate.margin import PRIORS

        made = areas.write_margin(folder / "simulated", seed or 0)
        scenes, training, test = list(map(str, made["scenes"])), made["training"], made["test"]
        options, declared = type(options)(priors=PRIORS), declared | areas.DECLARED
    request = mapping.area_request(
        scenes, folder, area=area, enable=enable, acquired=acquired, bands=bands, **declared
    )
    order = Order(
        band=band and band.lower(),
        pixel_m=pixel_m,
        options=mapping.with_flags(options, seed=seed, ice_classes=ice_classes),
        training=read_labels(training, crs, layer) if training else (),
        signatures=read_signatures(signatures) if signatures else None,
        test=read_labels(test, crs) if test else (),
        ancillary=mapping.ancillary(training=training, signatures=signatures, test=test),
    )
    taught = (
        order.signatures.classifier.classes if order.signatures else {label.name for label in order.training}
    )
    ice_codes(tuple(sorted(taught)), order.options)
    if unknown := sorted({label.name for label in order.test} - set(taught)):
        raise InputError(
            f"{test}: {', '.join(unknown)} is not among the trained classes, {', '.join(sorted(taught))}"
        )

    report = mapping.start("firnline.flows.margin:map_margin", request=request, order=order)
    extra: dict[str, Any] = {"changes": _changes([scene["analysis_id"] for scene in report.scenes])}
    if training:
        extra["signatures"] = str(folder / "signatures.json")
    if demo:
        extra["truth"] = _against_truth(report.scenes, made)
    mapping.finish(report, as_json, lambda: margin_report.show(report, **extra), **extra)


def _changes(analysis_ids: list[int] | None) -> list[dict[str, Any]]:
    from firnline.database.margins import margin_changes

    with shell.open_database() as database, database.read() as session:
        return margin_changes(session, analysis_ids)


def _against_truth(scenes: list[dict[str, Any]], made: dict[str, Any]) -> dict[str, Any]:
    from firnline.exchange.vectors import read_vectors
    from firnline.simulate.areas import RETREAT_M, mean_distance_m

    found = [list(read_vectors(scene["files"][0]).geometry) for scene in scenes]
    return {"error_m": list(map(mean_distance_m, found, made["limits"])), "change_m": -RETREAT_M}


def _roughness(path: Path, wavelength_cm: float, incidence_deg: float, as_json: bool) -> None:
    from firnline.exchange.margin import read_roughness
    from firnline.methods.margin.roughness import rayleigh_criteria

    criteria = rayleigh_criteria(wavelength_cm, incidence_deg)
    profiles = [
        {"profile": name, **asdict(found), "scattering": criteria.scattering(found.height_cm)}
        for name, found in read_roughness(path).items()
    ]
    if as_json:
        shell.print_json({"criteria": asdict(criteria), "profiles": profiles})
    else:
        margin_report.roughness(asdict(criteria), profiles)
