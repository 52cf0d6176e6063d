"""What speaks for a line being the front, and how far off it may be."""

import numpy as np

from firnline.methods.arrays import Floats
from firnline.methods.fronts.channels import GLACIER, OTHER, SEA
from firnline.methods.fronts.maps import CELL_M, Maps

Evidence = dict[str, float]


def measure(maps: Maps, line: Floats, first: bool) -> Evidence:
    columns, middle = np.arange(len(line)), maps.middle
    broad, narrow, whole = (np.exp(-0.5 * (maps.across_m / sigma_m) ** 2) for sigma_m in (450, 120, 1500))
    broad, narrow, whole = broad / broad.sum(), narrow / narrow.sum(), whole / whole.sum()
    on = maps.band(line, -3, 3)
    strength = maps.edge[on, columns].max(axis=0)
    before, behind = maps.band(line, -18, -4), maps.band(line, 4, 18)
    seaward = np.arange(len(maps.edge))[:, None] < line
    sea, glacier = maps.surface[SEA] * maps.valid, maps.surface[GLACIER] * maps.valid
    near = maps.band(line, -10, 10)[:, middle]
    profiles = maps.views[:, near, middle].astype(float) ** 2 + 1e-12
    profile = profiles.sum(axis=0)
    reach = np.abs(np.arange(len(maps.edge))[:, None] - line) < 100
    evidence = dict(
        edge=strength @ broad,
        centre=strength @ narrow,
        whole=strength @ whole,
        least=(maps.views[:, on, columns].max(axis=1) @ broad).min(),
        crest=(strength @ narrow)
        / (maps.edge[maps.band(line, -14, 14), columns].max(axis=0) @ narrow + 1e-9),
        behind=(sea * ~seaward).sum(axis=0) @ broad * CELL_M,
        before=(glacier * seaward).sum(axis=0) @ broad * CELL_M,
        behind3=(sea * ~seaward * reach).sum(axis=0) @ broad * CELL_M,
        before3=(glacier * seaward * reach).sum(axis=0) @ broad * CELL_M,
        sea=sea[before, columns].mean(axis=0) @ broad,
        ice=glacier[behind, columns].mean(axis=0) @ broad,
        other=maps.surface[OTHER][maps.band(line, -8, 8), columns].mean(axis=0) @ narrow,
        scatter=(profiles @ near / profiles.sum(axis=1)).std() * CELL_M,
        blur=np.sqrt(profile @ (near - line[middle]) ** 2 / profile.sum()) * CELL_M,
        slope=np.ptp(line[max(0, middle - 3) : middle + 4]) / 6,
        valid=maps.valid[maps.band(line, -8, 8), columns].mean(axis=0) @ narrow,
        first=first,
    )
    return {name: round(float(value), 4) for name, value in evidence.items()}


def score(seen: Evidence) -> float:
    return float(
        5.0
        + 1.5 * np.log(seen["edge"] + 0.01)
        + 2 * (seen["crest"] - 1)
        - 0.8 * np.log1p(seen["behind"] / 300)
        - 0.3 * np.log1p(seen["before"] / 300)
        + 1.0 * seen["first"]
    )


def uncertainty_m(seen: Evidence, pixel_m: float) -> float:
    return float(np.sqrt(20**2 + (0.6 * pixel_m) ** 2 + seen["scatter"] ** 2 + (0.4 * seen["blur"]) ** 2))


def flags(seen: Evidence) -> tuple[str, ...]:
    reasons = {
        "faint_front": seen["edge"] < 0.06,
        "data_gap": seen["valid"] < 0.5,
        "obscured": seen["other"] > 0.5,
    }
    return tuple(name for name, holds in reasons.items() if holds)
