"""`firnline signatures`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from firnline.cli import plain, shell
from firnline.errors import InputError

app = shell.new_app()

# A Jeffries-Matusita distance under this means that two classes are often confused.
WELL_APART = 1.7


@app.command()
def signatures(
    scenes: Annotated[list[str], typer.Argument(help="Optical products, folders or scene lists.")],
    training: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Shapes with a class: dry_snow, wet_snow, bare_ice, cloud, shadow, rock or water.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("signatures.json"),
    layer: shell.Layer = None,
    crs: shell.Crs = None,
    acquired: plain.Acquired = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    as_json: shell.AsJson = False,
) -> None:
    """Fit the optical classes to your own training areas. Classes you leave out stay as shipped."""
    import json

    from firnline.exchange.export import replacing
    from firnline.exchange.labels import read_labels
    from firnline.sensors.discovery import Search, discover
    from firnline.sensors.registry import open_scene
    from firnline.training.signatures import fit_signatures

    if out.suffix.lower() != ".json" or out.resolve() == training.resolve():
        raise InputError(f"{out}: --out names a new .json file")
    labels = read_labels(training, crs, layer)
    told = {
        "acquired": shell.date_option("--acquired", acquired),
        "bands": plain.band_names(bands),
        "scale": scale,
    }
    declared: dict[str, Any] = {name: value for name, value in told.items() if value}
    if any(scene.lower().endswith((".tif", ".tiff")) for scene in scenes):
        declared |= {"kind": "optical", "units": "reflectance"}
    refs = [ref for ref in discover(scenes, Search(declared=declared)) if ref.kind != "sar"]
    named = {label.scene_id for label in labels}
    if None not in named:  # a long scene list need not be opened, nor be sound, beyond the scenes in use
        refs = [ref for ref in refs if (ref.scene_id or Path(ref.uri).stem) in named or ref.kind is None]
    if not refs:
        raise InputError(f"{training}: none of its scenes is among the optical scenes given")
    fitted = fit_signatures([open_scene(ref) for ref in refs], labels, str(training))
    with replacing(out) as draft:
        draft.write_text(fitted.model_dump_json(indent=1), encoding="utf-8")

    alike = [[*pair, round(apart, 2)] for pair, apart in fitted.separability().items() if apart < WELL_APART]
    headings = ("class", "subclass", "pixels", *fitted.features)
    rows = [
        (each.name, each.subclass, each.count, *(round(v, 3) for v in each.mean))
        for each in fitted.signatures
    ]
    if as_json:
        classes = [dict(zip(headings, row, strict=True)) for row in rows]
        shell.print_json({"out": str(out), "classes": classes, "alike": alike})
        return
    shell.print_table(headings, rows)
    for first, second, apart in alike:
        print(f"{first} and {second} overlap: their Jeffries-Matusita distance is {apart}, of at most 2")
    path = json.dumps(out.resolve().as_posix(), ensure_ascii=False)
    print(
        "\nTo use them, add this to firnline.toml and run `firnline reprocess`:\n\n"
        f"[zones]\nsignatures = {path}"
    )
