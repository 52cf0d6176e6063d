"""How often a front is accepted on real strips that were cut so as not to show it.

python -m benchmarks.fronts_absent DATA WORK        after `benchmarks.fronts train`
"""

import sys
from collections import Counter
from pathlib import Path

from benchmarks.cases import scene_records, strips_of
from benchmarks.fronts import SETS, held_out_models
from firnline.exchange.fronts import read_fronts
from firnline.exchange.glaciers import read_glaciers
from firnline.methods.change.options import SeriesOptions
from firnline.methods.fronts import learned, series
from firnline.methods.fronts.options import LearnedOptions
from firnline.methods.fronts.records import Observation, Option, StripImage
from firnline.models import load_model
from firnline.parameters import Parameters
from firnline.steps.case import Case
from firnline.validation.scores import fronts_by_scene

CLEAR_M = 1200.0
EVERY = {"sar": 8, "optical": 3}


def main(data: Path, work: Path) -> None:
    tried, accepted, models = Counter(), Counter(), held_out_models(work)
    for name in SETS:
        scenes = scene_records(data / name / "scenes.csv")
        glaciers = read_glaciers(data / name / "centerlines.geojson")
        references, _ = read_fronts(data / name / "reference_fronts.geojson", glaciers)
        pairs = list(zip(scenes, fronts_by_scene([s.info for s in scenes], references), strict=True))
        for scene, truth in ((scene, truth) for scene, shown in pairs[:: EVERY[name]] for truth in shown):
            info, glacier = scene.info, truth.glacier
            if glacier.glacier_id not in models:
                continue
            model = load_model(models[glacier.glacier_id])
            strips = strips_of(Case(glacier, scene, Parameters()), work / "cache")
            values, ahead_m = (
                strips.image(info.bands)[info.bands[0]].to_numpy(),
                strips.frame.along_m - truth.position_m,
            )
            for part, rows in (("sea", ahead_m < -CLEAR_M), ("ice", ahead_m > CLEAR_M)):
                if rows.sum() < 60:
                    continue
                strip = StripImage(values[rows], 30, info.pixel_m, info.kind, info.units, glacier.width_m)
                tried[name, part] += 1
                if found := learned.find_fronts(strip, model, LearnedOptions()):
                    options = tuple(Option(f.position_m, f.uncertainty_m, f.score, f.flags) for f in found)
                    (choice,) = series.reconcile(
                        [Observation("", info.acquired, options)], [], SeriesOptions()
                    )
                    accepted[name, part] += not choice.flags
    for (name, part), count in tried.items():
        print(f"{name}, only {part}: {accepted[name, part]} of {count} accepted")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
