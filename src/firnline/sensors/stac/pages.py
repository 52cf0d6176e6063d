"""pystac-client's paging, held to Firnline's logins, size limit and rules on where links may lead."""

import json
from typing import Any
from urllib.parse import urlencode

from pystac_client.stac_api_io import StacApiIO

from firnline.errors import InputError
from firnline.sensors.stac.items import Json, fetch_text, parse_document, resolve
from firnline.storage import redact


class Pages(StacApiIO):
    """The pages of one search, or of one saved list of items."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self.url = url
        """Of the page last read."""
        self._asked: set[str] = set()

    def read_text(self, source: Any, *args: Any, **kwargs: Any) -> str:
        read = self.request if isinstance(source, str) else super().read_text  # which knows no buckets
        return read(source, *args, **kwargs)

    def request(
        self,
        href: str,
        method: str | None = None,
        headers: dict[str, str] | None = None,
        parameters: Json | None = None,
    ) -> str:
        self.url = resolve(self.url, href) if self._asked else href
        body = (parameters or {}) if method == "POST" else None
        if parameters and body is None:
            self.url += "&?"["?" not in self.url] + urlencode(parameters)
        if (asked := json.dumps([self.url, body, headers], sort_keys=True)) in self._asked:
            raise InputError(f"{redact(self.url)}: its pages go round in a circle")
        self._asked.add(asked)
        return fetch_text(self.url, body, headers)

    def json_loads(self, txt: str, *args: Any, **kwargs: Any) -> Json:
        page = parse_document(txt, self.url)
        if not isinstance(
            page.get("features"), list
        ):  # or an error sent as JSON would pass for the last page
            raise InputError(f"{redact(self.url)}: its answer is not a page of items")
        return page
