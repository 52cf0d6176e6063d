"""`firnline calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firnline.cli import plain, shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.records import Dem
    from firnline.sensors.scene import SceneInfo

app = shell.new_app()

# Mountains this far away can lay over onto a pixel.
DEM_MARGIN_M = 5000.0


@app.command()
def calibrate(
    product: Annotated[str, typer.Argument(help="A product's folder, archive or file, or a STAC item.")],
    out: Annotated[Path, typer.Argument(help="The GeoTIFF to write.")],
    select: Annotated[
        str | None,
        typer.Option(help="Only these bands. May also name cloud, cloud_shadow, saturated or incidence_deg."),
    ] = None,
    area: Annotated[Path | None, typer.Option(help="Only the rectangle around this vector file.")] = None,
    pixel_m: Annotated[
        float | None,
        typer.Option(min=0.1, max=100_000, help="Resample to this size. By default the product's."),
    ] = None,
    kind: plain.Kind = None,
    units: plain.Units = None,
    acquired: plain.Acquired = None,
    platform: plain.Platform = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    crs: shell.Crs = None,
) -> None:
    """Write a product as reflectance or as backscatter in dB. Radar is placed with the registered DEMs."""
    import shapely

    from firnline.exchange.calibrated import write_calibrated
    from firnline.exchange.vectors import read_vectors
    from firnline.geometry.footprint import split_at_antimeridian
    from firnline.sensors.registry import open_scene

    if out.suffix.lower() not in (".tif", ".tiff") or not out.parent.is_dir() or out.is_dir():
        raise InputError(f"{out}: give the name of a .tif file in a folder that exists")
    ref = plain.one_scene(product, kind, units, acquired, platform, bands, scale, crs)
    source = Path(ref.uri)
    own = out.resolve() in [source, *(source.parent / name for name in ref.files)]
    if own or (out.exists() and source in out.resolve().parents):
        raise InputError(f"{out}: is part of the product; write to another file")
    within = None
    if area is not None:
        parts = shapely.get_parts(
            [split_at_antimeridian(each) for each in read_vectors(area).geometry.dropna()]
        )
        within = shapely.union_all(shapely.buffer(shapely.envelope(parts), 1e-6))
    info = open_scene(ref).info
    dems = _registered_dems(info) if info.needs_dem else ()
    _, _, height, width = write_calibrated(ref, out, plain.band_names(select), within, pixel_m, dems)
    what = f"{info.level or 'backscatter'} in dB" if info.kind == "sar" else f"{info.level or ''} reflectance"
    print(shell.printable(f"{out}: {width} × {height} pixels of {what.strip()}"))


def _registered_dems(info: "SceneInfo") -> tuple["Dem", ...]:
    from firnline.database.dems import DemIndex
    from firnline.settings import load_settings

    location = load_settings().database
    if "://" not in location and not Path(location).exists():
        return ()
    with shell.open_database() as database, database.read() as session:
        return DemIndex(session).over([info.footprint], DEM_MARGIN_M)
