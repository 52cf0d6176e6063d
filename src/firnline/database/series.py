"""Hands a glacier's series to the reconciliation of the method that found its candidates."""

from collections.abc import Sequence
from typing import Any

from firnline.methods.fronts import series, texture
from firnline.methods.fronts.records import Anchor, Choice, Observation
from firnline.parameters import Parameters


def series_parameters(method: str, parameters: Parameters) -> dict[str, Any]:
    """All that `choose_fronts` depends on beside the data. A change reconciles every series again."""
    if method == "texture":
        return {"version": 1, "search_m": parameters.texture.search_m}
    return {"version": series.VERSION, **parameters.series.model_dump()}


def choose_fronts(
    method: str, observations: Sequence[Observation], anchors: Sequence[Anchor], parameters: Parameters
) -> list[Choice]:
    """One choice for each observation, in their order."""
    if method == "texture":
        return texture.reconcile(observations, anchors, parameters.texture)
    return series.reconcile(observations, anchors, parameters.series)
