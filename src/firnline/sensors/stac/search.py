"""Finds the items of a STAC API, static catalogue or saved page. pystac-client searches and pages."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from firnline.errors import InputError, RefusedError, ServiceError
from firnline.geometry.footprint import split_at_antimeridian
from firnline.sensors.stac.items import Json, acquired, fetch, item_footprint, links, resolve
from firnline.storage import is_web, redact

MAX_ITEMS, MAX_DOCUMENTS = 2_000_000, 2_500_000
PAGE_ITEMS = 100
MAX_SILENCES = 3
"""After this many unanswered or refused items in a row, the fault is the server's."""
CELL_DEG = 0.5
"""Glaciers in touching cells of this size share one search."""


@dataclass(frozen=True)
class Search:
    """What is wanted of a catalogue. `areas` are the glaciers in WGS 84, and `end` is exclusive."""

    areas: Sequence[BaseGeometry] = ()
    start: datetime | None = None
    end: datetime | None = None
    collections: Sequence[str] = ()
    max_cloud: float | None = None
    """Percent."""
    declared: dict[str, Any] = field(default_factory=dict)
    """Fields of `SceneRef` for files that do not say them."""

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.get_parts([split_at_antimeridian(area) for area in self.areas]))

    def touches(self, item: Json) -> bool:
        area = item_footprint(item)
        return area is None or not self.areas or bool(len(self.tree.query(area, "intersects")))

    def wants(self, item: Json) -> bool:
        """An item that states no cloud cover, as radar does not, passes that test."""
        cloud = item["properties"].get("eo:cloud_cover")
        if self.max_cloud is not None and cloud is not None and cloud > self.max_cloud:
            return False
        if self.collections and item.get("collection") not in (None, *self.collections):
            return False
        if not self.touches(item):
            return False
        when = acquired(item)
        return not (self.start and when < self.start) and not (self.end and when >= self.end)

    def boxes(self) -> list[list[float]]:
        """One box around each group of glaciers, so that two regions do not ask for all that lies between."""
        bounds = shapely.bounds(self.tree.geometries)
        cells = np.unique(
            np.hstack([np.floor(bounds[:, :2] / CELL_DEG), bounds[:, 2:] // CELL_DEG + 1]), axis=0
        )
        groups = shapely.get_parts(shapely.union_all(shapely.box(*(cells * CELL_DEG).T)))
        inside = [bounds[self.tree.query(group, "intersects")] for group in groups]
        grown = [np.append(b[:, :2].min(axis=0) - 1e-3, b[:, 2:].max(axis=0) + 1e-3) for b in inside]
        return [np.clip(box, [-180, -90] * 2, [180, 90] * 2).round(4).tolist() for box in grown]


class Found(NamedTuple):
    item: Json | None
    """None if it is linked to and cannot be read."""
    found_at: str
    own: str | None
    """Its own address, if it has one."""


class Walk:
    """Items stay plain JSON: pystac's objects would refuse a whole page for one item that breaks a rule."""

    def __init__(self, search: Search) -> None:
        self.search, self.visited, self.count, self.silences = search, set[str](), 0, 0

    def items(self, source: str) -> Iterator[Found]:
        waiting = [source]
        while waiting:
            if not self._first_visit(url := waiting.pop()):
                continue
            if is_web(url) and urlsplit(url).path.rstrip("/").endswith("/search"):
                found = self._search(url.partition("?")[0], "GET", {}, dict(parse_qsl(urlsplit(url).query)))
            else:
                found = self._document(url, fetch(url), waiting)
            for each in found:
                self.count += 1
                _check_count(each.found_at, self.count)
                yield each

    def _first_visit(self, url: str) -> bool:
        if len(self.visited) >= MAX_DOCUMENTS:
            raise InputError(f"{redact(url)}: beyond the limit of {MAX_DOCUMENTS:,} documents a catalogue")
        known = len(self.visited)
        self.visited.add(url)
        return len(self.visited) > known

    def _document(self, url: str, document: Json, waiting: list[str]) -> Iterator[Found]:
        if document.get("type") == "Feature" and "assets" in document:
            yield Found(document, url, url)
        elif "features" in document and all("assets" in feature for feature in document["features"][:1]):
            yield from _pages(url, "GET", {})
        elif "stac_version" not in document:
            raise InputError(f"{redact(url)}: not a STAC item, catalogue or API")
        elif api := self._api(url, document):
            yield from api
        else:
            waiting += [resolve(url, link["href"]) for link in links(document, "child")[::-1]]
            waiting += [resolve(url, link["href"]) for link in links(document, "items")[:1]]
            for link in links(document, "item"):
                if self._first_visit(address := resolve(url, link["href"])):
                    yield Found(self._linked_item(address), address, address)

    def _linked_item(self, url: str) -> Json | None:
        try:
            item = fetch(url)
        except (InputError, ServiceError) as error:
            self.silences += isinstance(error, ServiceError | RefusedError)
            if self.silences >= MAX_SILENCES:
                raise
            return None
        self.silences = 0
        return item

    def _api(self, url: str, document: Json) -> Iterator[Found] | None:
        """A search, if the document is the front page of an API or one of its collections."""
        if not is_web(url):
            return None
        root, is_collection = document, document.get("type") == "Collection" or "extent" in document
        if not _searches(root) and "/collections/" in url and not url.endswith(".json"):
            url, root = _front_page(url, document)
            is_collection = True
        if not (endpoints := _searches(root)):
            return None
        terms: Json = {"collections": [document["id"]]} if is_collection else {}
        # The server would drop every item without a cloud cover, so it filters only where all have one.
        optical = terms and "sar:" not in (text := json.dumps(document)) and "eo:" in text
        if optical and self.search.max_cloud is not None and "#query" in str(root.get("conformsTo")):
            terms["query"] = {"eo:cloud_cover": {"lte": self.search.max_cloud}}
        endpoint = max(endpoints, key=lambda link: link.get("method") == "POST")
        method = "POST" if endpoint.get("method") == "POST" else "GET"
        return self._search(resolve(url, endpoint["href"]), method, terms, {})

    def _search(self, url: str, method: str, terms: Json, typed: dict[str, str]) -> Iterator[Found]:
        """`typed` is the query of the user's own address, which outranks all other terms."""
        from pystac_client import ItemSearch

        search = self.search
        terms = {"limit": PAGE_ITEMS, "collections": list(search.collections) or None} | terms
        if search.start or search.end:
            terms["datetime"] = (search.start, search.end)
        placed = bool(typed.keys() & {"bbox", "intersects", "ids"})
        if not placed and not search.areas:
            raise InputError(f"{redact(url)}: a search needs an extent; add glaciers first")
        for box in [None] if placed else search.boxes():
            yield from _pages(
                url, method, ItemSearch(url, method=method, bbox=box, **terms).get_parameters() | typed
            )


def _pages(url: str, method: str, parameters: Json) -> Iterator[Found]:
    from firnline.sensors.stac.pages import Pages  # pystac takes a while to load

    pages = Pages(url)
    for page in pages.get_pages(url, method, parameters):
        _check_count(url, page.get("numberMatched") if parameters else 0)
        for item in page["features"]:
            own = next((link["href"] for link in links(item, "self") if "://" in link["href"]), None)
            yield Found(item, pages.url, own if "://" in pages.url else None)


def _check_count(url: str, count: Any) -> None:
    if isinstance(count, int) and count > MAX_ITEMS:
        raise InputError(f"{redact(url)}: over the limit of {MAX_ITEMS:,} items; give --start and --end")


def _front_page(url: str, collection: Json) -> tuple[str, Json]:
    """The page that offers a search. NASA's root is a list of providers, each with a search of its own."""
    roots = [resolve(url, link["href"]) for link in links(collection, "root")[:1]]
    for address in dict.fromkeys([*roots, url.rpartition("/collections/")[0] + "/"]):
        if _searches(page := fetch(address)):
            break
    return address, page


def _searches(document: Json) -> list[Json]:
    """Some servers use the same relation for OpenSearch, or for a web page."""
    return [link for link in links(document, "search") if "json" in link.get("type", "json")]
