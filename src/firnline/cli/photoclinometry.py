"""`firnline photoclinometry`."""

import math
import shutil
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from firnline.cli import mapping, plain, shell
from firnline.errors import InputError

app = shell.new_app()


@app.command()
def photoclinometry(
    scenes: mapping.Scenes = None,
    control: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Elevations along tracks: a CSV, points or 3-D lines.")
    ] = None,
    control_error_m: Annotated[
        float | None, typer.Option(help="Their one sigma. Estimated by default.")
    ] = None,
    method: Annotated[
        Literal["least-squares", "profiles"] | None,
        typer.Option(help="The default is least-squares; profiles is the paper's."),
    ] = None,
    sun_azimuth_deg: Annotated[
        float | None, typer.Option(help="From true north, at the scene's centre.")
    ] = None,
    sun_elevation_deg: Annotated[float | None, typer.Option(help="At the scene's centre.")] = None,
    a: Annotated[
        float | None, typer.Option("--a", help="A of brightness = A cos θ + B. Fitted by default.")
    ] = None,
    b: Annotated[float | None, typer.Option("--b", help="B, with --a or --albedo.")] = None,
    albedo: Annotated[float | None, typer.Option(help="Gives A for a scene in reflectance.")] = None,
    light_deg: Annotated[
        list[float] | None, typer.Option(help="Light the shaded relief from this azimuth. May be repeated.")
    ] = None,
    contour_m: Annotated[float | None, typer.Option(min=0.1, help="The contour interval.")] = None,
    register: Annotated[bool, typer.Option("--register", help="Add the DEM to those that runs use.")] = False,
    vertical_datum: Annotated[
        Literal["geoid", "ellipsoid", "unknown"], typer.Option(help="With --register: that of the control.")
    ] = "unknown",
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
    """Make a DEM from the shading of snow and control elevations (Bindschadler and Vornberger 1994)."""
    if demo and (scenes or control or area or pixel_m or register):
        raise InputError("--demo takes no scene, control, --area, --pixel-m or --register")
    if not (demo or control):
        raise InputError("give a scene with --control, or try --demo")
    if (sun_azimuth_deg is None) != (sun_elevation_deg is None):
        raise InputError("give both --sun-azimuth-deg and --sun-elevation-deg")
    if not all(
        math.isfinite(v or 0) for v in (sun_azimuth_deg, sun_elevation_deg, contour_m, *(light_deg or ()))
    ):
        raise InputError("an angle or the contour interval is not a number")
    if sun_elevation_deg is not None and not 0 < sun_elevation_deg < 90:
        raise InputError("--sun-elevation-deg lies between 0 and 90")
    if a is not None and albedo is not None:
        raise InputError("give either --a or --albedo")
    if b is not None and a is None and albedo is None:
        raise InputError("--b needs --a or --albedo")

    from firnline.parameters import load_parameters
    from firnline.settings import load_settings
    from firnline.tasks.photoclinometry import Settings
    from firnline.tasks.photoclinometry_files import Views

    folder = mapping.out_folder(out, "photoclinometry")
    options = load_parameters(load_settings().parameters_file).photoclinometry
    if a is not None or albedo is not None:
        options = options.model_copy(update={"a": None, "albedo": None})
    declared: dict[str, Any] = {
        "kind": "optical",
        "units": units,
        "platform": platform,
        "scale": scale,
        "crs": crs,
    }
    if demo:
        from firnline.simulate import ice_files

        scene, control, truth = ice_files.write_ice_stream(folder / "simulated", seed or 0)
        scenes, declared = [str(scene)], declared | {"units": "dn", "platform": "simulated"}
        sun_azimuth_deg, sun_elevation_deg = ice_files.SUN_AZIMUTH_DEG, ice_files.SUN_ELEVATION_DEG
    request = mapping.area_request(scenes, folder, area=area, acquired=acquired, bands=bands, **declared)
    flags = {
        "method": method,
        "a": a,
        "b": b,
        "albedo": albedo,
        "control_error_m": control_error_m,
        "seed": seed,
    }
    settings = Settings(
        kind="optical",
        band=band and band.lower(),
        pixel_m=pixel_m,
        options=mapping.with_flags(options, **flags),
        sun_azimuth_deg=sun_azimuth_deg,
        sun_elevation_deg=sun_elevation_deg,
        crs=crs,
        layer=layer,
        ancillary=mapping.ancillary(control=control),
    )
    settings.control()  # a fault in it should not wait for the flow to start
    views = Views(light_deg=tuple(light_deg or ()), contour_m=contour_m)
    flow = "firnline.flows.photoclinometry:map_elevation"
    report = mapping.start(flow, request=request, settings=settings, views=views)
    for done in report.scenes:
        if register:
            done["registered"] = _register(done, vertical_datum)
        if demo:
            done["true_error_m"] = _true_error_m(done["files"][0], truth)
    mapping.finish(report, as_json, lambda: _show(report.scenes))


def _register(scene: dict[str, Any], vertical_datum: Any) -> str:
    """A DEM is read where it lies, so this one gets a copy that no later run writes over."""
    from firnline.database.dems import add_dem
    from firnline.exchange.export import replacing

    copy = Path(scene["files"][0]).with_stem(f"elevation_analysis_{scene['analysis_id']}")
    with replacing(copy) as draft:
        shutil.copyfile(scene["files"][0], draft)
    with shell.open_database() as database, database.write() as session:
        add_dem(session, str(copy), vertical_datum)
    return str(copy)


def _true_error_m(path: str, truth: Any) -> float:
    from firnline.methods.photoclinometry.validation import rms
    from firnline.storage import open_raster

    with open_raster(path) as raster:
        return round(rms(raster.read(1) - truth), 2)


def _show(scenes: list[dict[str, Any]]) -> None:
    from firnline.methods.photoclinometry.surface import FLAGS

    for scene in scenes:
        sun, control, left_out = scene["sun"], scene["control"], scene["left_out"]
        print(
            shell.printable(
                f"{scene['scene_id']}: sun {sun['elevation_deg']:.1f}° high at {sun['azimuth_deg']:.1f}°"
            )
        )
        print(f"Brightness = {scene['a']:.4g} cos θ {scene['b']:+.4g}")
        tracks = shell.plural(control["tracks"], "track")
        print(
            f"Control: {control['used']} of {control['given']} points, {tracks}, ±{control['error_m']:.1f} m"
        )
        if left_out:
            print(
                f"Tracks left out by halves: {left_out['mean_m']:.2f} ± {left_out['std_m']:.2f} m, "
                f"of which {left_out['method_m']:.2f} m is the DEM's"
            )
            shell.print_table(
                ["integration km", "points", "total m", "DEM m"],
                [
                    (
                        f"{row['distance_m'] / 1000:.1f}",
                        row["points"],
                        f"{row['total_m']:.2f}",
                        f"{row['method_m']:.2f}",
                    )
                    for row in scene["error_by_distance"]
                ],
            )
        shares = (f"{name.replace('_', ' ')} {share:.1%}" for name, share in scene["shares"].items() if share)
        print(f"Pixels: {', '.join(shares)}. Median uncertainty {scene['uncertainty_m']:.2f} m.")
        for flag in scene["flags"]:
            print(f"Warning: {FLAGS[flag]}")
        if "true_error_m" in scene:
            print(f"Against the simulated truth: {scene['true_error_m']:.2f} m (root mean square).")
        if "registered" in scene:
            print(f"Registered {scene['registered']}; `firnline reprocess` brings results up to date.")
        print(f"Files: {Path(scene['files'][0]).parent}\n")
