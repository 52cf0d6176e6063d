"""A small STAC API and file server on loopback, in a process of its own.

It serves a folder under /files/, and under /signed/ to those who bring the token, and as the requester-pays
bucket /paid/. The folder's `items/*.json` are the API's items.
Every search page fails once with 503 before it is answered.
"""

import json
import subprocess
import sys
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

TOKEN = "sesame"
PAGE = 2


def sign(url):
    return f"{url}?token={TOKEN}"


@contextmanager
def serving(folder):
    with subprocess.Popen(
        [sys.executable, __file__, str(folder)], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def requests_made(folder):
    log = Path(folder) / "requests.log"
    return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, content=b"", **headers):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        with (folder / "requests.log").open("a") as log:
            entry = {"method": self.command, "path": self.path, "terms": self.terms, "status": status}
            print(json.dumps(entry | {"bytes": 0 if self.command == "HEAD" else len(content)}), file=log)
        self.send_response(status)
        for name, value in (headers | {"Content_Length": len(content), "Accept_Ranges": "bytes"}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def do_GET(self):
        url = urlsplit(self.path)
        self.terms = dict(parse_qsl(url.query))
        if self.command == "POST":
            self.terms = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        first, _, rest = unquote(url.path).strip("/").partition("/")
        if first in ("", "get-only"):
            search = {"rel": "search", "type": "application/geo+json", "href": f"{root}/search"}
            links = [search] if first else [search, search | {"method": "POST"}]
            conforms = [
                f"https://api.stacspec.org/v1.0.0/{part}" for part in ("item-search", "item-search#query")
            ]
            catalogue = {"type": "Catalog", "stac_version": "1.0.0", "id": "test", "description": "test"}
            return self.answer(200, catalogue | {"conformsTo": conforms, "links": links})
        if first == "collections" and "/items/" in rest:
            return self.answer(200, next(item for item in items() if item["id"] == rest.rpartition("/")[2]))
        if first == "collections":
            collection = {
                "type": "Collection",
                "stac_version": "1.0.0",
                "id": rest,
                "summaries": {"eo:bands": []},
            }
            return self.answer(200, collection | {"links": [{"rel": "root", "href": f"{root}/"}]})
        if first == "search":
            return self.search()
        if first == "signed" and self.terms.get("token") != TOKEN:
            return self.answer(403)
        if first == "paid" and self.headers["x-amz-request-payer"] != "requester":
            return self.answer(403)
        if first == "busy":
            return self.answer(503)
        return self.file(folder / rest)

    do_HEAD = do_POST = do_GET

    def file(self, path):
        if not path.is_file():
            return self.answer(404)
        content = path.read_bytes()
        if not (wanted := self.headers["Range"]):
            return self.answer(200, content)
        start, _, end = wanted.removeprefix("bytes=").partition("-")
        part = content[int(start) : int(end or len(content)) + 1]
        return self.answer(
            206, part, Content_Range=f"bytes {start}-{int(start) + len(part) - 1}/{len(content)}"
        )

    def search(self):
        if (key := json.dumps(self.terms)) not in asked:
            asked.add(key)
            return self.answer(503)
        found = [item for item in items() if matches(item, self.terms)]
        offset, links = int(self.terms.get("offset", 0)), []
        if offset + PAGE < len(found):
            step = {"offset": offset + PAGE}
            if self.command == "POST":
                links = [
                    {"rel": "next", "href": f"{root}/search", "method": "POST", "body": step, "merge": True}
                ]
            else:
                links = [{"rel": "next", "href": f"{root}/search?{urlencode(self.terms | step)}"}]
        return self.answer(
            200, {"type": "FeatureCollection", "features": found[offset:][:PAGE], "links": links}
        )


def items():
    for path in sorted(folder.glob("items/*.json")):
        item = json.loads(path.read_text())
        yield item | {"links": [{"rel": "self", "href": f"{root}/collections/c/items/{item['id']}"}]}


def matches(item, terms):
    def listed(name):
        return terms[name].split(",") if isinstance(terms[name], str) else terms[name]

    if "collections" in terms and item.get("collection") not in listed("collections"):
        return False
    start, _, end = terms.get("datetime", "../..").partition("/")
    when = item["properties"]["datetime"]
    if (start != ".." and when < start) or (end != ".." and when > end):
        return False
    west, south, east, north = map(float, listed("bbox"))
    box = item["bbox"]
    return box[0] <= east and box[2] >= west and box[1] <= north and box[3] >= south


if __name__ == "__main__":
    folder, asked = Path(sys.argv[1]), set()
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    root = f"http://127.0.0.1:{server.server_port}"
    print(root, flush=True)
    server.serve_forever()
