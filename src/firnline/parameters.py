"""Method parameters: `firnline.toml`, with overrides by glacier."""

import difflib
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from firnline.errors import InputError
from firnline.exchange.text import read_text
from firnline.methods.coregistration.options import CoregistrationOptions
from firnline.methods.cover.options import CoverOptions
from firnline.methods.fronts.options import LearnedOptions, SeriesOptions
from firnline.methods.fronts.texture_options import TextureOptions
from firnline.methods.icetypes.options import IceTypeOptions
from firnline.methods.margin.options import MarginOptions
from firnline.methods.options import Options
from firnline.methods.photoclinometry.options import PhotoclinometryOptions
from firnline.methods.surfaces.options import SurfaceOptions
from firnline.methods.zones.options import ZoneOptions
from firnline.storage import absolute, is_remote

MAX_FILE_BYTES = 10_000_000
FILE_PARAMETERS = ("model", "signatures", "reference", "stable_ground", "control_points")

FrontMethod = Literal["learned", "texture"]
Product = Literal["front", "zones", "cover"]


class StripOptions(Options):
    spacing_m: float = Field(default=30, ge=5, le=200)
    """Between the points of a strip, along and across."""


class FrontOptions(Options):
    method: FrontMethod = "learned"
    """How fronts are found."""


class Parameters(Options):
    analyse: tuple[Product, ...] = ("front", "zones", "cover")
    """What to look for."""
    strip: StripOptions = StripOptions()
    coregistration: CoregistrationOptions = CoregistrationOptions()
    front: FrontOptions = FrontOptions()
    learned: LearnedOptions = LearnedOptions()
    series: SeriesOptions = SeriesOptions()
    texture: TextureOptions = TextureOptions()
    zones: ZoneOptions = ZoneOptions()
    cover: CoverOptions = CoverOptions()
    margin: MarginOptions = MarginOptions()
    surfaces: SurfaceOptions = SurfaceOptions()
    icetypes: IceTypeOptions = IceTypeOptions()
    photoclinometry: PhotoclinometryOptions = PhotoclinometryOptions()
    glaciers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Any of the above for one glacier, under its `glacier_id`."""

    def for_glacier(self, glacier_id: str) -> "Parameters":
        key = glacier_id if glacier_id in self.glaciers else None
        if key not in self._resolved:
            common = self.model_dump(exclude={"glaciers"}, exclude_unset=True)
            self._resolved[key] = Parameters(**_merge(common, self.glaciers.get(glacier_id, {})))
        return self._resolved[key]

    @cached_property
    def _resolved(self) -> dict[str | None, "Parameters"]:
        return {}


def load_parameters(path: Path | None, method: FrontMethod | None = None) -> Parameters:
    """The file's parameters, or the defaults. `method` overrides the front method for every glacier."""
    try:
        values = tomllib.loads(read_text(path, MAX_FILE_BYTES)) if path else {}
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if path is not None:
        _resolve_files(values, path.parent)
    section = ""
    try:
        parameters = Parameters(**values)
        for glacier_id in parameters.glaciers:
            section = f"glaciers.{glacier_id}."
            parameters.for_glacier(glacier_id)
    except ValidationError as error:
        raise InputError(f"{path}: {section}{_explain(error)}") from None
    forced = {"front": {"method": method}} if method else {}
    glaciers = {name: _merge(own, forced) for name, own in parameters.glaciers.items()}
    return Parameters.model_validate(_merge(values, forced) | {"glaciers": glaciers})


def _resolve_files(values: dict[str, Any], folder: Path) -> None:
    """Makes the files that parameters name independent of the folder a run or worker starts in."""
    for name, value in values.items():
        if isinstance(value, dict):
            _resolve_files(value, folder)
        elif name in FILE_PARAMETERS and isinstance(value, str) and not is_remote(value):
            values[name] = absolute(folder / Path(value.replace("\\", "/")).expanduser())


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: _merge(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in over.items()
    }


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    where = ".".join(map(str, first["loc"]))
    if first["type"] != "extra_forbidden":
        return f"{where}: {first['msg']}"
    group: Any = Parameters()
    for name in first["loc"][:-1]:
        group = getattr(group, str(name), None)
    known = list(type(group).model_fields) if isinstance(group, BaseModel) else []
    close = difflib.get_close_matches(str(first["loc"][-1]).lower(), known, n=1)
    return f"{where}: no such parameter" + (f"; did you mean {close[0]}?" if close else "")
