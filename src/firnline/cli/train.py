"""`firnline train`."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from firnline.cli import shell
from firnline.errors import InputError

if TYPE_CHECKING:
    from firnline.training.sources import Labelled

app = shell.new_app()

STEPS, TUNING_STEPS = 14_000, 1000


@app.command()
def train(
    out: Annotated[Path, typer.Option(help="The model to write, such as mine.onnx.")],
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Files of fronts drawn on scenes that were run, or folders with scenes.csv, "
            "centerlines.geojson and reference_fronts.geojson."
        ),
    ] = None,
    reviewed: Annotated[
        bool,
        typer.Option("--reviewed", help="Learn from the fronts that were accepted or corrected in review."),
    ] = False,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Start from random weights, not from the model in use.")
    ] = False,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="GLACIER", help="Leave this glacier out, to test on it. May be repeated."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(min=1, max=10**6, help=f"Default: {TUNING_STEPS}, or {STEPS} from scratch.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32, help="Of the random numbers.")] = 0,
    crs: shell.Crs = None,
    layer: shell.Layer = None,
) -> None:
    """Fine-tune the front model on your own fronts, or train it again from scratch."""
    if not sources and not reviewed:
        raise InputError("nothing to learn from; give reference fronts, a reference set or --reviewed")
    if out.suffix.lower() != ".onnx" or out.is_dir():
        raise InputError(f"{out}: --out must name a file that ends in .onnx")
    if not (find_spec("torch") and find_spec("onnx")):
        raise InputError("training needs PyTorch; install Firnline with its train extra: firnline[train]")
    from firnline.exchange.export import replacing
    from firnline.models import load_model
    from firnline.parameters import load_parameters
    from firnline.settings import load_settings
    from firnline.training.train import train as train_model

    labelled = _without(_labelled(sources or [], reviewed, crs, layer), set(without or ()))
    parameters = load_parameters(load_settings().parameters_file)
    start = None if from_scratch else load_model(parameters.learned.model)
    total, losses = steps or (STEPS if from_scratch else TUNING_STEPS), list[float]()

    def report(step: int, loss: float) -> None:
        losses.append(loss)
        if step % max(1, total // 20) == 0:
            print(f"step {step} of {total}: loss {sum(losses) / len(losses):.3f}", file=sys.stderr)
            losses.clear()

    print(f"learning from {shell.plural(len(labelled), 'labelled scene')}", file=sys.stderr)
    with replacing(out) as draft:
        model = train_model(labelled, start, total, seed, report)
        model.check()
        draft.write_bytes(model.content)
    print(f"{out}: model {model.version}")
    print("To use it, set `model` under [learned] in firnline.toml, and run `firnline reprocess`.")


def _labelled(sources: list[Path], reviewed: bool, crs: str | None, layer: str | None) -> list["Labelled"]:
    from firnline.database.glaciers import load_glaciers
    from firnline.exchange.fronts import read_fronts
    from firnline.training.sources import from_database, from_set, reviewed_fronts

    if missing := [source for source in sources if not source.exists()]:
        raise InputError(f"{missing[0]}: no such file or folder")
    labelled = [each for source in sources if source.is_dir() for each in from_set(source)]
    files = [source for source in sources if not source.is_dir()]
    if files or reviewed:
        with shell.open_database() as database, database.read() as session:
            fronts = reviewed_fronts(session) if reviewed else []
            for file in files:
                fronts += read_fronts(file, load_glaciers(session), crs, layer)[0]
            labelled += from_database(session, fronts)
    if not labelled:
        raise InputError("no front is a line that crosses a centerline and has a scene of its id or day")
    return labelled


def _without(labelled: list["Labelled"], names: set[str]) -> list["Labelled"]:
    sites = [{glacier.glacier_id for glacier in each.glaciers} for each in labelled]
    if unknown := names.difference(*sites):
        raise InputError(f"--without {min(unknown)}: no labelled scene has such a glacier")
    if not (kept := [each for each, site in zip(labelled, sites, strict=True) if not site & names]):
        raise InputError("--without leaves nothing to learn from")
    return kept
