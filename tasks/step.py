"""A step turns one glacier in one scene into one product: a front, zones, or snow cover."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from firnline.database.analyses import Analysis
from firnline.database.scenes import SceneRecord
from firnline.parameters import Parameters
from firnline.records import Dem, Finding, Glacier

if TYPE_CHECKING:
    from firnline.tasks.strips import Strips


@dataclass(frozen=True)
class Case:
    """One glacier in one scene."""

    glacier: Glacier
    scene: SceneRecord
    parameters: Parameters
    """With this glacier's overrides applied."""
    dems: tuple[Dem, ...] = ()
    """Those near the glacier, in the order in which they fill a grid."""


# Gives every registered scene that covers the glacier, in order of time.
Archive = Callable[[], Sequence[SceneRecord]]


class Step(Protocol):
    """A module with these two functions."""

    def plan(self, case: Case, archive: Archive) -> Analysis | None:
        """All that the results would depend on, or None if the step does not apply to this glacier.

        It runs in the flow for every case of every run, so it reads no pixels.
        """

    def run(self, case: Case, analysis: Analysis, strips: "Strips") -> Finding:
        """Runs on a worker. Raising `NoResult` stores its reason; what `strips` fetched joins the lineage."""
