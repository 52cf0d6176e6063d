"""Files on any fsspec URL: how they are reached, named in public, and recognised again."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from firnline.errors import InputError, ServiceError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from rasterio.io import DatasetReader

_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^\s?'\"]*)\?[^\s'\"]*")
_PASSING = re.compile(
    r"CURL error|HTTP (response|error) code ?: (0|408|429|5\d\d)|timed out|connect(ion)? (to|refused|reset)",
    re.IGNORECASE,
)

BLOCK_CACHE_BYTES = 128 * 2**20
_MOST_HELD = 64
_held: ContextVar[dict[tuple[str, str | None], "DatasetReader"] | None] = ContextVar("held", default=None)


def is_remote(uri: str) -> bool:
    return "://" in uri and not uri.startswith("file://")


def absolute(uri: str | Path) -> str:
    """A URL as it is; a local path made absolute, so that workers and later runs find it."""
    text = str(uri)
    return text if is_remote(text) else str(Path(text.removeprefix("file://")).expanduser().resolve())


def redact(text: str) -> str:
    """Text without the passwords and signed queries of the URLs in it, fit for logs and lineage."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", text))


def filesystem(uri: str) -> tuple["AbstractFileSystem", str]:
    """The file system of a URL, and the path within it."""
    import fsspec

    options: dict[str, Any] = {}
    if uri.startswith("s3://"):
        # Left alone, the AWS client asks a cloud metadata address for credentials.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        options = {
            "endpoint_url": os.environ.get("AWS_ENDPOINT_URL"),
            "anon": os.environ.get("AWS_NO_SIGN_REQUEST", "").upper() in ("YES", "TRUE", "1"),
            "use_listings_cache": False,
        }
    return fsspec.core.url_to_fs(uri, **options)


def gdal_options() -> dict[str, str]:
    """GDAL's settings for remote files. Its three S3 options follow from `AWS_ENDPOINT_URL`."""
    options = {"CPL_AWS_AUTODETECT_EC2": "NO", "GDAL_HTTP_MAX_RETRY": "3", "GDAL_HTTP_TIMEOUT": "120"}
    options |= {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_HTTP_RETRY_DELAY": "1"}
    options["CPL_VSIL_CURL_NON_CACHED"] = "/vsis3/:/vsicurl/"  # or a replaced object gives its old pixels
    if endpoint := os.environ.get("AWS_ENDPOINT_URL"):
        parts = urlsplit(endpoint)
        options["AWS_S3_ENDPOINT"] = parts.netloc
        options["AWS_HTTPS"] = "YES" if parts.scheme == "https" else "NO"
        options["AWS_VIRTUAL_HOSTING"] = "FALSE"
    return {name: os.environ.get(name, value) for name, value in options.items()}


@contextmanager
def holding_rasters() -> Iterator[None]:
    """Within this, in one thread, `open_raster` leaves files open, and GDAL keeps their decoded blocks."""
    import rasterio

    token = _held.set(held := {})
    try:
        with rasterio.Env(GDAL_CACHEMAX=BLOCK_CACHE_BYTES):
            yield
    finally:
        _held.reset(token)
        for raster in held.values():
            raster.close()


@contextmanager
def open_raster(uri: str, driver: str | None = "GTiff") -> Iterator["DatasetReader"]:
    """A raster whose faults, on opening or reading, name the file.

    The driver is fixed by default, because a VRT under another name could point anywhere.
    """
    import warnings

    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    if not is_remote(uri) and not uri.startswith("/vsi") and not Path(uri).exists():
        raise InputError(f"{uri}: no such file")
    remote = is_remote(uri) or uri.startswith("/vsi")
    # Listing a large folder for side-car files costs more than reading a strip; asking by name does not.
    options = gdal_options() if remote else {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE"}
    path = "/vsis3/" + uri.removeprefix("s3://") if uri.startswith("s3://") else uri
    held = _held.get()
    try:
        with rasterio.Env(**options), ExitStack() as closing:
            # Taken out while in use, so that one that has failed is not used again.
            raster = held.pop((path, driver), None) if held else None
            if raster is None:
                with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                    raster = rasterio.open(path, driver=driver)
            closing.callback(raster.close)
            yield raster
            if held is not None and len(held) < _MOST_HELD and (path, driver) not in held:
                held[path, driver] = raster
                closing.pop_all()
    except RasterioError as error:
        cause = redact(str(error.__cause__ or error))
        if remote and _PASSING.search(cause):
            raise ServiceError(f"{redact(uri)}: the server did not answer ({cause})") from error
        raise InputError(f"{redact(uri)}: damaged, incomplete or not a raster ({cause})") from error


def stamp(uri: str) -> str:
    """A cheap mark that changes when a file or folder does: sizes with times, or ETags."""
    if not is_remote(uri):
        marks = [(path.name, (s := path.stat()).st_size, s.st_mtime_ns) for path in _local_files(uri)]
        return hashlib.sha256(repr(marks).encode()).hexdigest()[:32]
    fs, path = filesystem(uri)
    try:
        found = fs.info(path)
        files = [found] if found["type"] != "directory" else list(fs.find(path, detail=True).values())
    except FileNotFoundError as error:
        if isinstance(error.__cause__, OSError | TimeoutError):  # HTTP reports no answer as no file
            raise ServiceError(f"{redact(uri)}: the server did not answer") from error
        raise InputError(f"{redact(uri)}: no such file") from error
    except PermissionError as error:
        raise InputError(f"{redact(uri)}: access denied; check the credentials") from error
    except Exception as error:
        raise ServiceError(f"{redact(uri)}: {redact(str(error))}") from error
    tags = sorted(_remote_tag(file) for file in files)
    return tags[0] if len(tags) == 1 else hashlib.sha256(repr(tags).encode()).hexdigest()[:32]


def checksum(uri: str) -> str:
    """`sha256:` of a local file (of names and contents, for a folder), or `etag:` of a remote one."""
    if is_remote(uri):
        return f"etag:{stamp(uri)}"
    digests = {}
    for path in _local_files(uri):
        try:
            with path.open("rb") as file:
                digests[path.relative_to(uri).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
    return "sha256:" + digests.get(".", hashlib.sha256(repr(digests).encode()).hexdigest())


def _remote_tag(file: dict[str, Any]) -> str:
    tag = file.get("ETag") or f"{file.get('size')}-{file.get('Last-Modified') or file.get('mtime')}"
    return str(tag).strip('"')


def _local_files(uri: str) -> list[Path]:
    path = Path(uri)
    if not path.exists():
        raise InputError(f"{uri}: no such file")
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
