"""What a run is asked to do."""

from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict

from firnline.parameters import FrontMethod
from firnline.sensors.scene import SceneInfo


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    sources: list[str] = []
    """Products, folders, scene lists or catalogues. With none, the registered scenes are reprocessed."""
    glaciers: list[str] = []
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    """Exclusive."""
    platforms: list[str] = []
    method: FrontMethod | None = None
    collections: list[str] = []
    max_cloud: float | None = None
    declared: dict[str, Any] = {}
    """What the files do not say, such as kind and units."""

    @property
    def reprocessing(self) -> bool:
        return not self.sources

    def wants(self, info: SceneInfo) -> bool:
        return (
            (self.start is None or info.acquired >= self.start)
            and (self.end is None or info.acquired < self.end)
            and (not self.platforms or info.platform.startswith(tuple(map(str.lower, self.platforms))))
        )
