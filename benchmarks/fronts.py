"""Trains the front models, and scores the front methods on real scenes that they never saw.

    python -m benchmarks.fronts train DATA WORK --encoder FILE    a model a fold; jakobshavn.onnx ships
    python -m benchmarks.fronts score DATA WORK      the glaciers that a model in WORK left out
    python -m benchmarks.fronts fine DATA WORK       the packaged model, or --model, on fine pixels
    python -m benchmarks.fronts plot DATA WORK       a glacier's series against its reference

DATA holds the reference sets `sar`, `optical` and `fine`. FILE is model.safetensors of timm/resnet18.a1_in1k,
which needs the package safetensors. `train` keeps the models that WORK has, so it can be stopped and resumed.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from benchmarks.cases import scene_records
from firnline.exchange.fronts import PlacedFront, read_fronts
from firnline.exchange.glaciers import read_glaciers
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.models import load_model
from firnline.parameters import Parameters
from firnline.records import FRONT, Result
from firnline.sensors.registry import open_scene
from firnline.steps.series import analyse_series
from firnline.validation.scores import fronts_by_scene, line_error, summarise

SETS = ("sar", "optical")
# The glaciers that each model does not see. Jakobshavn is in both sets, and leaves both at once.
FOLDS = {
    "jakobshavn": ("jakobshavn-north", "jakobshavn-south", "jakobshavn"),
    "sjogren": ("sjogren", "boydell"),
    "crane": ("crane", "sverdrup"),
    "dbe": ("dbe-north", "dbe-south", "kangerlussuaq"),
}
# Steps and learning rate: on made-up fjords, then on the real sites outside a fold.
START, WITHOUT = (1000, 0.01), (3900, 0.008)
# Perito Moreno has no lines. Its front stays about here.
MORENO_M = 390.0


def train(data: Path, work: Path, encoder: Path, folds: list[str]) -> None:
    from safetensors.torch import load_file

    from firnline.training.gathering import leave_out
    from firnline.training.sources import from_set
    from firnline.training.train import pretrain
    from firnline.training.train import train as tune

    if not (start := work / "start.onnx").exists():
        start.write_bytes(pretrain(load_file(encoder), *START).content)
    labelled = [each for name in SETS for each in from_set(data / name)]
    for fold in folds:
        if not (path := work / f"{fold}.onnx").exists():
            seen, (steps, rate) = leave_out(labelled, FOLDS[fold]), WITHOUT
            path.write_bytes(tune(seen, load_model(str(start)), steps, seed=1, rate=rate).content)
            print(path, flush=True)


def held_out_models(work: Path) -> dict[str, str]:
    """For each glacier that has one, the model that never saw it."""
    paths = {name: work / f"{fold}.onnx" for fold, names in FOLDS.items() for name in names}
    return {name: str(path) for name, path in paths.items() if path.is_file()}


def cases(folder: Path, models: dict[str, str | None], method: str = "learned") -> pd.DataFrame:
    """A row for each of these glaciers in each scene of a set, as a run would leave it."""
    scenes, glaciers = scene_records(folder / "scenes.csv"), read_glaciers(folder / "centerlines.geojson")
    file = folder / "reference_fronts.geojson"
    references = read_fronts(file, glaciers)[0] if file.is_file() else []
    shown = zip(scenes, fronts_by_scene([scene.info for scene in scenes], references), strict=True)
    truths = {(front.glacier.glacier_id, scene.info.scene_id): front for scene, own in shown for front in own}
    rows = []
    for glacier in (each for each in glaciers if each.glacier_id in models):
        name = glacier.glacier_id
        parameters = Parameters(front={"method": method}, learned={"model": models[name]})
        own = [scene for scene in scenes if scene.info.footprint.intersects(glacier.centerline)]
        for answer in analyse_series(glacier, own, FRONT, parameters, lambda record: open_scene(record.ref)):
            info, truth = answer.scene.info, truths.get((name, answer.scene.info.scene_id))
            row = {
                "set": folder.name,
                "glacier_id": name,
                "scene_id": info.scene_id,
                "acquired": info.acquired,
            }
            row |= {"status": "none", "reason": answer.reason, "reference_m": truth and truth.position_m}
            for result, verdict in answer.standing:
                row |= {"status": verdict.status, "flags": verdict.flags}
                row |= {"position_m": result.position_m, "uncertainty_m": verdict.uncertainty_m}
                row |= errors(result, truth) if truth else {}
            rows.append({"error_m": np.nan, "line_error_m": np.nan, "reviewed": False} | row)
    return pd.DataFrame(rows).astype({"reference_m": float})


def errors(found: Result, truth: PlacedFront) -> dict[str, float]:
    """As `firnline evaluate` takes them: each of a reference's crossings of the centerline is right."""
    glacier, crs = truth.glacier, local_crs(truth.glacier.centerline)
    centerline, ours, theirs = (
        reproject(line, WGS84, crs) for line in (glacier.centerline, found.geometry, truth.geometry)
    )
    crossings = shapely.points(shapely.get_coordinates(centerline.intersection(theirs)))
    gaps_m = found.position_m - np.r_[shapely.line_locate_point(centerline, crossings), truth.position_m]
    corridor = centerline.buffer(glacier.width_m / 2, cap_style="flat")
    return {"error_m": min(gaps_m, key=abs), "line_error_m": line_error(ours, theirs, corridor)}


def fine_cases(data: Path, model: str | None = None) -> pd.DataFrame:
    """With `front_view` and `error_m` for Perito Moreno."""
    tables = []
    for folder in sorted(path.parent for path in (data / "fine").glob("*/scenes.csv")):
        names = [glacier.glacier_id for glacier in read_glaciers(folder / "centerlines.geojson")]
        table, listed = cases(folder, dict.fromkeys(names, model)), pd.read_csv(folder / "scenes.csv")
        if "front_view" in listed:
            views = listed.front_view.set_axis([Path(path).stem for path in listed.path])
            table = table.assign(front_view=table.scene_id.map(views), error_m=table.position_m - MORENO_M)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def report(table: pd.DataFrame, by: str) -> None:
    labelled = table.dropna(subset="reference_m")
    groups = {**dict(list(labelled.groupby(by))), "all": labelled}
    print(pd.DataFrame({name: summarise(group) for name, group in groups.items()}).T.to_string())


def score(data: Path, work: Path, method: str) -> None:
    tables = [cases(data / name, held_out_models(work), method) for name in SETS]
    pd.concat(tables).to_csv(work / f"{method}.csv", index=False)
    for table in tables:
        report(table, "glacier_id")


def fine(data: Path, work: Path, model: str | None) -> None:
    table = fine_cases(data, model)
    table.to_csv(work / "fine.csv", index=False)
    columns = [
        "glacier_id",
        "scene_id",
        "front_view",
        "status",
        "reason",
        "flags",
        "error_m",
        "uncertainty_m",
    ]
    print(table[[*columns, "line_error_m"]].round().to_string(index=False, na_rep=""))
    report(table, "set")


def plot(work: Path, glacier_id: str) -> None:
    cases = pd.read_csv(work / "learned.csv")
    cases = cases[cases.glacier_id == glacier_id].assign(acquired=lambda t: pd.to_datetime(t.acquired))
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(cases.acquired, cases.reference_m / 1000, ".-", color="0.55", lw=0.8, ms=3, label="reference")
    for status, colour, face in (("accepted", "#0072b2", "#0072b2"), ("review", "#d55e00", "white")):
        part = cases[cases.status == status]
        style = {"fmt": "o", "color": colour, "mfc": face, "ms": 3.5, "elinewidth": 0.6}
        axes.errorbar(
            part.acquired, part.position_m / 1000, part.uncertainty_m / 500, label=f"{status}, ±2σ", **style
        )
    shown = cases[["position_m", "reference_m"]] / 1000
    axes.set_ylim(shown.max(axis=None) + 1, shown.min(axis=None) - 1)
    axes.set(
        ylabel="km from the centerline's seaward end", title=f"{glacier_id}, by a model that never saw it"
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(work / "fronts-series.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("step", choices=["train", "score", "fine", "plot"])
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--encoder", type=Path)
    parser.add_argument("--fold", choices=FOLDS, action="append", help="train only these")
    parser.add_argument("--method", choices=["learned", "texture"], default="learned")
    parser.add_argument("--model")
    parser.add_argument("--glacier", default="jakobshavn-south")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    if given.step == "train":
        train(given.data, given.work, given.encoder, given.fold or list(FOLDS))
    elif given.step == "score":
        score(given.data, given.work.resolve(), given.method)
    elif given.step == "fine":
        fine(given.data, given.work, given.model)
    else:
        plot(given.work, given.glacier)
