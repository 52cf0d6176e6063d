"""`firnline inspect`."""

from typing import Annotated

import typer

from firnline.cli import plain, shell

app = shell.new_app()


@app.command()
def inspect(
    product: Annotated[str, typer.Argument(help="A product's folder, archive or file, or a STAC item.")],
    kind: plain.Kind = None,
    units: plain.Units = None,
    acquired: plain.Acquired = None,
    platform: plain.Platform = None,
    bands: plain.Bands = None,
    scale: plain.Scale = None,
    crs: shell.Crs = None,
    as_json: shell.AsJson = False,
) -> None:
    """Describe a product: its platform, kind, time, bands and footprint. Reads no pixels."""
    from shapely.geometry import mapping

    from firnline.sensors.registry import open_scene

    info = open_scene(plain.one_scene(product, kind, units, acquired, platform, bands, scale, crs)).info
    facts = info.model_dump(mode="json", exclude={"reader_version"})
    if as_json:
        shell.print_json(facts | {"footprint": mapping(info.footprint)})
        return
    facts["footprint"] = "longitude {0:.3f} to {2:.3f}, latitude {1:.3f} to {3:.3f}".format(
        *info.footprint.bounds
    )
    for name, value in facts.items():
        if value is not None and value != []:
            text = (
                ", ".join(value)
                if isinstance(value, list)
                else f"{value:g}"
                if type(value) is float
                else value
            )
            print(shell.printable(f"{name:<19}{text}"))
