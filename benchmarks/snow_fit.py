"""Fits the weights of the snow cover. `benchmarks.snow_cover` calls it, for its folds and for shipping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize
from scipy.special import expit
from shapely.geometry.base import BaseGeometry

from benchmarks import snow_spectra
from benchmarks.cases import dem_record, scene_records, strips_of
from firnline.exchange.vectors import read_vectors
from firnline.geometry.regions import grid_mask
from firnline.methods.arrays import Floats, Mask
from firnline.methods.cover import encoder, network, summary
from firnline.methods.cover.options import CoverOptions
from firnline.methods.cover.probability import Chip, Evidence, network_view
from firnline.methods.means import gaussian_mean
from firnline.methods.zones.signatures import snow_odds
from firnline.parameters import Parameters
from firnline.records import Glacier
from firnline.simulate.patterns import blobs, fractal
from firnline.steps.case import Case
from firnline.steps.cover import read_chip

VARIANTS, PAINTED, PIXELS = 10, 2, 256
MEMBERS, WIDTH, DECAY = 4, 32, 2e-3
STEPS, CHIPS_A_STEP, PIXELS_A_CHIP = 600, 12, 48
ENCODER_SPREAD = 0.2
"""The encoder's many features start smaller than the others, so that weight decay bears on them more."""

# Less sharpness does as well on the chips, but leaves a share of snow on every plain tongue.
SHARPNESSES, LINE_DOUBTS = (3.0, 5.0), (0.6, 1.0, 1.5)

Sample = tuple[Floats, Mask]


@dataclass(frozen=True)
class Example:
    case: Case
    plain: Chip
    with_dem: Chip | None
    snow: Mask
    fraction: float
    polygons: BaseGeometry

    @property
    def chip(self) -> Chip:
        return self.with_dem or self.plain

    @property
    def glacier_id(self) -> str:
        return self.case.glacier.glacier_id

    @property
    def line_m(self) -> float | None:
        """The elevation that best splits the reference's snow from its ice."""
        if not self.with_dem:
            return None
        known = self.chip.inside & np.isfinite(self.chip.elevation_m)
        return summary.snow_line_elevation(self.snow[known] * 1.0, self.chip.elevation_m[known]).elevation_m


def read_examples(folder: Path) -> list[Example]:
    outlines = read_vectors(folder / "outlines.gpkg").set_index("RGIId").geometry
    reference = read_vectors(folder / "reference_snow.geojson").set_index("scene_id")
    dem, examples = dem_record(next(folder.glob("dem*.tif"))), []
    with TemporaryDirectory() as cache:
        for record in scene_records(folder / "scenes.csv"):
            truth = reference.loc[record.info.scene_id]
            case = Case(Glacier(truth.glacier_id, outline=outlines[truth.glacier_id]), record, Parameters())
            (plain, grid, _), case = read_chip(case, strips_of(case, cache)), replace(case, dems=(dem,))
            strips = strips_of(case, cache)
            covered = np.isfinite(strips.elevation(grid).values[plain.inside]).mean() > 0.9
            with_dem = read_chip(case, strips)[0] if covered else None
            examples.append(
                Example(
                    case,
                    plain,
                    with_dem,
                    grid_mask(grid, truth.geometry),
                    truth.snow_fraction,
                    truth.geometry,
                )
            )
    return examples


def variants(example: Example, palette: Floats, rng: np.random.Generator) -> Iterator[Sample]:
    """Features and labels of the chip as other days, places and sensors would show it."""
    yield from (_sample(*_as_seen(example, rng, cloud=index == 0), rng) for index in range(VARIANTS))
    yield from (_sample(*_painted(example.plain.inside, palette, rng), rng) for _ in range(PAINTED))


def _as_seen(example: Example, rng: np.random.Generator, cloud: bool) -> tuple[network.View, Mask]:
    view = network_view(example.chip if rng.random() < 0.5 else example.plain, {})
    clear = blobs(rng, view.nir.shape, 25) > -0.8
    nir = np.where(clear, view.nir, np.nan) if cloud and clear[view.inside].mean() > 0.5 else view.nir
    # Surface reflectance is brighter than that at the top of the atmosphere.
    gain = np.exp(rng.uniform(0.1, 0.3) if rng.random() < 0.2 else rng.normal(0, 0.06))
    return replace(view, nir=nir * gain, blue=view.blue * gain * np.exp(rng.normal(0, 0.04))), example.snow


def _painted(inside: Mask, palette: Floats, rng: np.random.Generator) -> tuple[network.View, Mask]:
    """A made-up glacier in the colours of other glaciers' snow and ice.

    Swiss ice is dirty and rough, and no chip is large, wholly snow or wholly ice.
    """
    if rng.random() < 0.5:  # the middle of a large glacier, or a strip along one
        inside = np.ones((rng.integers(20, 90), 150), bool)
        inside = np.pad(inside, 3) if rng.random() < 0.8 else inside
    (rows, columns), angle = np.indices(inside.shape), rng.uniform(0, 2 * np.pi)
    upper = (
        rows * np.sin(angle)
        + columns * np.cos(angle)
        + rng.uniform(1, 10) * fractal(rng, inside.shape, 20, 3)
    )
    snow = upper >= np.quantile(upper[inside], np.clip(rng.uniform(-0.15, 1.15), 0, 1)) + 1e-6
    stripes = blobs(rng, inside.shape, tuple(rng.uniform(2, [8, 60])))
    grain = fractal(rng, inside.shape, rng.uniform(3, 12), 2, 0.8)
    texture = np.where(snow, rng.uniform(0.005, 0.05) * grain, rng.uniform(0.015, 0.12) * (grain + stripes))
    texture = texture * np.array([rng.uniform(0.7, 1), 1])[:, None, None]
    ice, old, new = palette[rng.integers(len(palette))][..., None, None]
    fresh = expit((upper - np.quantile(upper[inside], rng.random())) / upper.std() * rng.uniform(2, 30))
    share = gaussian_filter(snow * 1.0, rng.uniform(0.5, 2.5))
    blue, nir = (ice + share * (old + fresh * (new - old) - ice)) * np.exp(texture)
    blue = blue * np.exp(rng.uniform(0.003, 0.02) * blobs(rng, inside.shape, 3))
    return network.View(inside, np.where(inside, nir, np.nan), blue, None, rng.uniform(20, 65)), snow


def read_palette(folder: Path, rng: np.random.Generator, count: int = 2000) -> Floats:
    """Blue and near infrared of ice, of snow and of brighter snow that might lie on one glacier.

    Most are labelled points of one scene. The rest are the thesis's clean polar surfaces.
    """
    scenes = []
    for name in snow_spectra.SOURCES:
        table, bands = snow_spectra.points(folder, name, "training_data")
        colours = np.column_stack([bands["blue"], bands["nir"]])
        for rows in table.groupby(["site_name", "image_date"]).indices.values():
            parts = [colours[rows][table["class"].to_numpy()[rows] == code] for code in (3, 1)]
            scenes += [parts] if min(map(len, parts)) > 20 else []
    tabled = [
        np.array(
            [(mean[0] + 0.03, mean[1]) for label, _, _, mean, *_ in snow_spectra.TABLED if word in label]
        )
        for word in ("ice", "snow")
    ]
    found = []
    while len(found) < count:
        ice, snow = scenes[rng.integers(len(scenes))] if rng.random() < 0.65 else tabled
        drawn = np.array([rng.choice(each, 2).mean(axis=0) for each in (ice, snow, snow)])
        drawn *= np.exp(rng.normal(0, 0.07, (3, 1)) + rng.normal(0, 0.03, (3, 2)))
        if drawn[0, 1] > 0.03 and drawn[1:, 1].min() > 1.35 * drawn[0, 1]:
            found.append(drawn[np.argsort(drawn[:, 1])])
    return np.array(found)


def _sample(view: network.View, snow: Mask, rng: np.random.Generator) -> Sample:
    """Turned any way, perhaps with coarser pixels or without blue."""
    nir, blue, fine, seen = view.nir, view.blue, view.fine_nir, np.isfinite(view.nir)
    if rng.random() < 0.55:
        sigma, fine = rng.uniform(0.1, 0.8), None
        nir, blue = (gaussian_mean(band, seen & np.isfinite(band), sigma) for band in (nir, blue))
    layers = view.inside, np.where(seen, nir, np.nan), blue if rng.random() > 0.12 else None, fine, snow
    turns, mirror = rng.integers(4), rng.choice([-1, 1])
    *layers, snow = (a if a is None else np.rot90(a[::mirror], turns) for a in layers)
    view = network.View(*layers, view.sun_elevation_deg)
    wanted = np.zeros(snow.shape, bool)
    wanted.flat[rng.permutation(np.flatnonzero(np.isfinite(view.nir)))[:PIXELS]] = True
    ((rows, columns, features),) = network.snow_features(view, wanted)
    chosen = np.arange(PIXELS) % len(rows)
    return features[chosen], snow[rows, columns][chosen]


def train(samples: Sequence[Sample], members: int = MEMBERS, decay: float = DECAY) -> dict[str, Floats]:
    """Cross-entropy on pixels, plus the error of each chip's fraction."""
    features, labels = (
        torch.tensor(np.stack(part), dtype=torch.float32) for part in zip(*samples, strict=True)
    )
    centre, scale = (
        features[:, ::8].mean(dim=(0, 1)),
        (features[:, ::8].std(dim=(0, 1)) + 0.05) / ENCODER_SPREAD,
    )
    centre[: -encoder.CHANNELS], scale[: -encoder.CHANNELS] = 0, 1
    features = features.sub_(centre).div_(scale).flatten(0, 1)
    weights = {}
    for depth, (before, after) in enumerate([(len(scale), WIDTH), (WIDTH, 1)]):
        weights[f"w{depth}"] = (torch.randn(members, before, after) / before**0.5).requires_grad_()
        weights[f"b{depth}"] = torch.zeros(members, 1, after, requires_grad=True)
    optimiser = torch.optim.Adam(weights.values(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=STEPS)
    for _ in range(STEPS):
        chosen = PIXELS * torch.randint(len(samples), (members, CHIPS_A_STEP, 1))
        chosen = chosen + torch.randint(PIXELS, (members, CHIPS_A_STEP, PIXELS_A_CHIP))
        layer = features.index_select(0, chosen.flatten()).view(members, -1, len(scale))
        layer = torch.baddbmm(weights["b0"], layer, weights["w0"]).relu()
        logits, truth = (layer @ weights["w1"] + weights["b1"]).view(chosen.shape), labels.flatten()[chosen]
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, truth)
        loss += 2 * ((2 * logits).sigmoid() - truth).mean(dim=2).abs().mean()
        optimiser.zero_grad()
        (loss * members).backward()
        optimiser.step()
        schedule.step()
    weights["w0"] = weights["w0"] / scale[:, None]
    weights["b0"] = weights["b0"] - centre[None] @ weights["w0"]
    return {name: value.detach().numpy() for name, value in weights.items()}


def calibrate(
    answers: Sequence[tuple[Example, Chip, Evidence]], spectra: network.Weights
) -> dict[str, Floats]:
    """All that follows the network, from its answers on glaciers that it was not trained on."""

    def stacked(layers: Sequence[Floats]) -> Floats:
        """Each chip weighs the same."""
        seen = [layer[chip.seen] for layer, (_, chip, _) in zip(layers, answers, strict=True)]
        return np.concatenate([each[np.linspace(0, len(each) - 1, 500).astype(int)] for each in seen])

    truth = stacked([example.snow for example, _, _ in answers])
    terms = [np.dstack([each.context, each.shared, np.ones(each.shared.shape)]) for _, _, each in answers]
    weights = {**spectra, "pooling": logistic(stacked(terms), truth)}
    terms = [summary.relative_height(chip, each.odds(weights))[..., None] for _, chip, each in answers]
    (weights["height"],) = logistic(
        stacked(terms), truth, stacked([each.odds(weights) for _, _, each in answers])
    )

    odds = [summary.cover_odds(chip, each, weights) for _, chip, each in answers]
    fractions = [example.fraction for example, _, _ in answers]
    errors = {k: np.array([np.nanmean(expit(k * each)) for each in odds]) - fractions for k in SHARPNESSES}
    sharpness = min(errors, key=lambda k: np.abs(errors[k]).mean())
    doubts = np.array(
        [summary.doubts(*answer[1:], each) for answer, each in zip(answers, odds, strict=True)]
    ).T

    def surprise(tried: Floats) -> float:
        sigma = summary.fraction_sigma(*doubts, {"uncertainty": tried})
        return float(np.mean(np.log(sigma) + 0.5 * (errors[sharpness] / sigma) ** 2))

    likeliest = minimize(surprise, [0.03, 0.5], bounds=[(0.02, None), (0, None)])  # no outline is much better
    weights |= {"sharpness": np.array(sharpness), "uncertainty": likeliest.x}

    def line_errors_m(doubt: float) -> Floats:
        """With the uncertainty of each."""
        tried, found = weights | {"snow_line": np.array([doubt, 1])}, []
        for example, chip, each in answers:
            if true_m := example.line_m:
                line = summary.measure_cover(chip, CoverOptions(), tried, each).snow_line
                ours_m = line.elevation_m or np.nanmin(chip.elevation_m[chip.inside])
                found.append((abs(ours_m - true_m), line.uncertainty_m or np.nan))
        return np.array(found).T

    lines = {doubt: line_errors_m(doubt) for doubt in LINE_DOUBTS}
    doubt = min(lines, key=lambda each: lines[each][0].mean())
    return weights | {"snow_line": np.array([doubt, np.nanquantile(np.divide(*lines[doubt]), 0.68)])}


def fit_spectra(folder: Path) -> dict[str, Floats]:
    """From the training points of Aberle and others: how far to trust the signatures on a glacier that they
    were not fitted on, and blue from red and near infrared."""
    odds, snow, colours = [], [], []
    for name in snow_spectra.SOURCES:
        table, bands = snow_spectra.points(folder, name, "training_data")
        for site in table["site_name"].unique():
            held_out = (table["site_name"] == site).to_numpy() & np.isfinite(sum(bands.values()))
            own = {band: values[held_out] for band, values in bands.items()}
            suited, unsuited = (snow_spectra.fit(folder, each, without=site) for each in (name, "toa"))
            # A plain file does not say its level, and gets the signatures for the top of the atmosphere.
            asked = (
                (suited, own),
                (unsuited, {band: own[band] for band in ("blue", "red", "nir")}),
                (unsuited, own),
            )
            odds.append(np.arcsinh([snow_odds(*each) for each in asked]).T)
            snow.append(table["class"][held_out] <= 2)
        colours.append(np.column_stack([bands[band] for band in ("blue", "red", "nir")])[table["class"] <= 3])
    (suited, shared, whole), truth = np.vstack(odds).T, np.concatenate(snow)
    (scale,) = logistic(suited[:, None], truth)
    terms = np.c_[scale * (whole - shared), shared, np.ones(len(truth))]
    logs = np.log(np.maximum(np.vstack(colours), 0.02))
    logs = logs[np.isfinite(logs).all(axis=1)]
    gain, *powers = np.linalg.lstsq(np.c_[np.ones(len(logs)), logs[:, 1:]], logs[:, 0])[0]
    return {
        "spectral_scale": np.array(scale),
        "swir": np.array(logistic(terms, truth)[0]),
        "blue_from_red": np.array([np.exp(gain), *powers]),
    }


def logistic(values: Floats, truth: Mask, offset: Floats | float = 0.0) -> Floats:
    """Logistic regression with no intercept of its own, by Newton's method."""
    weights = np.zeros(values.shape[1])
    for _ in range(10):
        chance = expit(offset + values @ weights)
        weights += np.linalg.solve((values.T * chance * (1 - chance)) @ values, values.T @ (truth - chance))
    return weights
