"""The Python interface. Each method does what the command of its name does, with the same option names."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, get_args

import geopandas as gpd
from pydantic import SecretStr, ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from firnline.database.changes import Changes
from firnline.database.connection import Database
from firnline.database.glaciers import add_glaciers, load_glaciers
from firnline.database.lineage import lineage
from firnline.database.models import GlacierRow
from firnline.database.rates import trusted
from firnline.database.views import Layer, Selection, read_layer
from firnline.errors import InputError
from firnline.exchange.periods import When, parse_period, time_range
from firnline.exchange.prov import prov_document
from firnline.exchange.sectors import read_sectors
from firnline.exchange.stations import read_stations
from firnline.geometry.projection import WGS84
from firnline.methods.change.options import ChangeFigure, ChangeOptions, ChangeTable, Measure
from firnline.records import Status, VerticalDatum
from firnline.settings import load_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firnline.parameters import FrontMethod

Names = str | Sequence[str] | None


class Scope(TypedDict, total=False):
    glacier: Names
    start: When
    end: When
    platform: Names


class Filters(Scope, total=False):
    status: Names


class ChangeArguments(Filters, total=False):
    measure: Measure
    width_m: float | None
    lines: int
    threshold_m: float
    sectors: str | Path | None
    crs: str | None
    layer: str | None
    period: Names
    temperature: str | Path | None


class Project:
    """One glacier database with its cache and parameters. What is not given comes from the environment."""

    def __init__(self, home: str | Path | None = None, *, database_url: str | None = None) -> None:
        settings = load_settings()
        given: dict[str, Any] = {"home": Path(home or settings.home).expanduser().resolve()}
        if database_url:
            given["database_url"] = SecretStr(database_url)
        self._settings = settings.model_copy(update=given)

    def add_glaciers(
        self,
        file: str | Path,
        *,
        glacier: Names = None,
        direction: Literal["sea-to-head", "head-to-sea"] | None = None,
        extend_m: float | None = None,
        terminus: Literal["marine", "lake", "shelf", "land"] | None = None,
        crs: str | None = None,
        layer: str | None = None,
    ) -> list[str]:
        """Adds or updates glaciers from centerlines or outlines, and returns their identifiers."""
        from firnline.database.centerlines import complete_glaciers, fitted_to_known
        from firnline.exchange.glaciers import read_glaciers

        _choose("direction", direction, (None, "sea-to-head", "head-to-sea"))
        _choose("terminus", terminus, (None, "marine", "lake", "shelf", "land"))
        glaciers = read_glaciers(file, direction, extend_m, crs, layer, _listed(glacier), terminus)
        with Database(self._settings.database) as database:
            with database.write() as session:
                glaciers = fitted_to_known(session, glaciers, direction_given=direction is not None)
                add_glaciers(session, glaciers)
            complete_glaciers(database, glaciers, extend_m)
        return [added.glacier_id for added in glaciers]

    def add_dem(
        self,
        file: str | Path,
        *,
        vertical_datum: VerticalDatum = "unknown",
        geoid_height_m: float | None = None,
        crs: str | None = None,
    ) -> None:
        """Registers a DEM where it lies."""
        from firnline.database.centerlines import complete_glaciers
        from firnline.database.dems import add_dem

        _choose("vertical_datum", vertical_datum, get_args(VerticalDatum))
        with Database(self._settings.database) as database:
            with database.write() as session:
                add_dem(session, str(file), vertical_datum, geoid_height_m, crs)
            complete_glaciers(database)

    def run(
        self,
        *sources: str | Path,
        method: "FrontMethod | None" = None,
        collection: Names = None,
        max_cloud: float | None = None,
        **scope: Unpack[Scope],
    ) -> dict[str, Any]:
        """Processes scenes, and returns a summary. Without sources, redoes what has failed or is stale."""
        from firnline.flows.launch import process
        from firnline.flows.request import Request, checked_sources

        found = checked_sources(sources)
        with self._reading(scope, Scope) as (_, selection), _checked():
            request = Request(
                sources=found,
                glaciers=list(selection.glaciers),
                start=selection.start,
                end=selection.end,
                platforms=list(selection.platforms),
                method=method,
                collections=_listed(collection),
                max_cloud=max_cloud,
            )
        return process(request, self._settings).model_dump()

    def glaciers(self) -> gpd.GeoDataFrame:
        """Each glacier with its centerline, or its outline if it has none."""
        with self._reading({}) as (session, _):
            glaciers = load_glaciers(session)
        names = ("glacier_id", "name", "terminus", "width_m", "glims_id", "rgi_id")
        columns = {name: [getattr(glacier, name) for glacier in glaciers] for name in names}
        shapes = [glacier.centerline or glacier.outline for glacier in glaciers]
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=WGS84).astype({"width_m": float})

    def fronts(self, **filters: Unpack[Filters]) -> gpd.GeoDataFrame:
        """One front a glacier and scene, of every status unless `status` narrows them."""
        return self._layer("fronts", filters)

    def limits(self, *, unseen: bool = False, **filters: Unpack[Filters]) -> gpd.GeoDataFrame:
        """Snow lines and zone lines. With `unseen`, also those that were hidden or off the glacier."""
        limits = self._layer("limits", filters)
        return limits if unseen else limits[limits["state"] == "seen"].reset_index(drop=True)

    def cover(self, **filters: Unpack[Filters]) -> gpd.GeoDataFrame:
        """The shares of snow and cloud in each outline and scene."""
        return self._layer("cover", filters)

    def balance(self, **filters: Unpack[Filters]) -> gpd.GeoDataFrame:
        """Each glacier's end-of-summer state by balance year, at a point on the glacier."""
        from firnline.database.balance import balance_years

        with self._reading(filters) as (session, selection):
            years = balance_years(session, selection)
            places = {row.glacier_id: row.geom for row in session.scalars(select(GlacierRow))}
        return gpd.GeoDataFrame(years, geometry=[places[name] for name in years["glacier_id"]], crs=WGS84)

    def features(self, **scope: Unpack[Scope]) -> gpd.GeoDataFrame:
        """Zones, ice margins, surface classes and ice types."""
        with self._reading(scope, Scope) as (session, selection):
            return read_layer(session, "features", selection)

    def glims(self, *, analyst: str | None = None, **filters: Unpack[Filters]) -> gpd.GeoDataFrame:
        """Centerlines and snow lines with GLIMS attributes. `analyst` is "Surname, Given names"."""
        from firnline.database.scenes import current_scenes, to_record
        from firnline.exchange.glims import glims_lines

        with self._reading(filters) as (session, selection):
            fronts, limits = (
                read_layer(session, layer, trusted(selection)) for layer in ("fronts", "limits")
            )
            glaciers = {glacier.glacier_id: glacier for glacier in load_glaciers(session, selection.glaciers)}
            rows = current_scenes(session, selection.start, selection.end, selection.platforms)
            scenes = {row.scene_id: to_record(row).info for row in rows if row.error is None}
        snow_lines = limits[(limits["kind"] == "snow_line") & (limits["state"] == "seen")]
        return glims_lines(fronts, snow_lines, glaciers, scenes, analyst)

    def changes(
        self, table: ChangeTable = "glaciers", **arguments: Unpack[ChangeArguments]
    ) -> gpd.GeoDataFrame:
        """A table of the change analysis. Results in review or rejected count only if `status` names them."""
        _choose("table", table, get_args(ChangeTable))
        with self._changes(arguments) as changes:
            return changes.table(table)

    def plot(self, figure: ChangeFigure = "series", **arguments: Unpack[ChangeArguments]) -> "Figure":
        """A Matplotlib figure of the change analysis, to restyle or to save with `savefig`."""
        from firnline.figures.changes import draw

        _choose("figure", figure, get_args(ChangeFigure))
        with self._changes(arguments) as changes:
            return draw(figure, changes)

    def lineage(self, result_id: int, *, prov: bool = False) -> dict[str, Any]:
        """All that a result rests on; with `prov`, as a W3C PROV-JSON document."""
        with self._reading({}) as (session, _):
            found = lineage(session, int(result_id))
        return prov_document(found) if prov else found

    def _layer(self, layer: Layer, filters: Filters) -> gpd.GeoDataFrame:
        with self._reading(filters) as (session, selection):
            return read_layer(session, layer, selection)

    @contextmanager
    def _reading(
        self, filters: Mapping[str, Any], allowed: Any = Filters
    ) -> Iterator[tuple[Session, Selection]]:
        _known(filters, allowed)
        statuses = _listed(filters.get("status"))
        for status in statuses:
            _choose("status", status, (*get_args(Status), "all"))
        selection = Selection(
            _listed(filters.get("glacier")),
            *time_range(filters.get("start"), filters.get("end")),
            _listed(filters.get("platform")),
            get_args(Status) if "all" in statuses else statuses,
        )
        with Database(self._settings.database, create=False) as database, database.read() as session:
            if selection.glaciers:
                load_glaciers(session, selection.glaciers)  # refuses a misspelt name
            yield session, selection

    @contextmanager
    def _changes(self, arguments: ChangeArguments) -> Iterator[Changes]:
        given = {name: value for name, value in arguments.items() if value is not None}
        with _checked():
            options = ChangeOptions.model_validate(
                {n: given[n] for n in ChangeOptions.model_fields if n in given}
            )
        sectors, temperature = arguments.get("sectors"), arguments.get("temperature")
        areas = read_sectors(sectors, arguments.get("crs"), arguments.get("layer")) if sectors else None
        periods = [parse_period(text) for text in _listed(arguments.get("period"))]
        stations = read_stations(temperature) if temperature else []
        with self._reading(arguments, ChangeArguments) as (session, selection):
            yield Changes(session, selection, options, areas, periods, stations)


def _listed(names: Names) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in ([names] if isinstance(names, str | int) else names)]


def _choose(name: str, value: object, choices: Sequence[str | None]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(filter(None, choices))}")


def _known(given: Any, keywords: Any) -> None:
    """A misspelt filter must not quietly select everything."""
    if unknown := sorted(set(given) - keywords.__optional_keys__):
        raise TypeError(f"no argument {unknown[0]!r}; use {', '.join(sorted(keywords.__optional_keys__))}")


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}") from None
