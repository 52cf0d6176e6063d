"""What a run is asked to do."""

from pathlib import PurePosixPath
from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, field_serializer

from firnline.parameters import FrontMethod
from firnline.sensors.scene import SceneInfo, SceneRef
from firnline.storage import redact


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    sources: list[str] = []
    """Products, folders, scene lists or catalogues. With none, the registered scenes are reprocessed."""
    scenes: list[SceneRef] = []
    """Scenes that a watcher has found already."""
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
        return not self.sources and not self.scenes

    @property
    def title(self) -> str:
        """The run's name on the dashboard."""
        names = [ref.scene_id or ref.uri for ref in self.scenes] + self.sources
        if not names:
            return "reprocess"
        first = PurePosixPath(redact(names[0])).name
        return first if len(names) == 1 else f"{first} and {len(names) - 1} more"

    @field_serializer("sources", when_used="json")
    def _without_secrets(self, sources: list[str]) -> list[str]:
        return [redact(source) for source in sources]  # Prefect keeps a run's parameters for all to see

    def wants(self, scene: SceneInfo | SceneRef) -> bool:
        """What a scene has not said yet does not count against it."""
        when, platforms = scene.acquired, tuple(map(str.lower, self.platforms))
        return (
            (self.start is None or when is None or when >= self.start)
            and (self.end is None or when is None or when < self.end)
            and (not platforms or not scene.platform or scene.platform.lower().startswith(platforms))
        )
