"""Files on any fsspec URL: how they are reached, named in public, and recognised again."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit

from firnline.errors import FirnlineError, InputError, ServiceError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from rasterio.io import DatasetReader

MAX_METADATA_BYTES = 64_000_000
LITTER = re.compile(r"(^|/)(__MACOSX/|\.)")
"""What file browsers and archivers leave among a product's files."""

_USER_INFO = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"((?<!\bs3)://[^\s?'\"]*)\?[^\s'\"]*")  # in a bucket, "?" is part of a name
_PASSING = re.compile(
    r"CURL error|HTTP (response|error) code ?: (0|408|429|5\d\d)|timed out|connect(ion)? (to|refused|reset)",
    re.IGNORECASE,
)

BLOCK_CACHE_BYTES = 128 * 2**20
_MOST_HELD = 64
_held: ContextVar[dict[tuple[str, str | None], "DatasetReader"] | None] = ContextVar("held", default=None)


def is_remote(uri: str) -> bool:
    return "://" in uri and not uri.startswith("file://")


def is_web(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def absolute(uri: str | Path) -> str:
    """A local path made absolute, so that workers and later runs find it; a web address percent-encoded."""
    text = str(uri)
    if is_web(text):  # with a space left in it, `redact` would not find its query
        *server, rest = text.split("/", 3)
        return "/".join([*server, quote(rest, safe="%/:?#[]@!$&()*+,;=")]) if len(server) == 3 else text
    if is_remote(text):
        return text
    if text.startswith("file://") and not Path(text := text.removeprefix("file://")).exists():
        text = unquote(text)
    return str(Path(text).expanduser().resolve())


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
            "anon": os.environ.get("AWS_NO_SIGN_REQUEST", "").upper() in ("YES", "TRUE", "ON", "1"),
            "requester_pays": requester_pays(),
            "use_listings_cache": False,
        }
    elif is_web(uri):
        options = {"client_kwargs": {"trust_env": True}}  # the user's proxy, which GDAL obeys too
    try:
        return fsspec.core.url_to_fs(uri, **options)
    except (ValueError, ImportError) as error:
        raise InputError(
            f"{redact(uri)}: not a kind of address that is read ({redact(str(error))})"
        ) from error


def requester_pays() -> bool:
    """Whether the user has agreed, with GDAL's variable, to pay for what is read from such buckets."""
    return os.environ.get("AWS_REQUEST_PAYER", "").lower() == "requester"


@contextmanager
def reaching(uri: str) -> Iterator[None]:
    """Turns the faults of reading a file into errors that name it and say whether to try again."""
    try:
        yield
    except FirnlineError:
        raise
    except Exception as error:
        raise _explained(error, uri) from error


def _explained(error: Exception, uri: str) -> FirnlineError:
    name, missing = redact(uri), isinstance(error, FileNotFoundError)
    cause = (missing and error.__cause__) or error  # over HTTP, fsspec calls every fault a missing file
    status = getattr(cause, "status", None)
    if type(error).__name__ in ("NoCredentialsError", "PartialCredentialsError"):
        return InputError(f"{name}: no credentials; set them, or AWS_NO_SIGN_REQUEST=YES for a public bucket")
    if isinstance(error, PermissionError) or status in (401, 403):
        return InputError(f"{name}: access denied" + "; check the credentials" * is_remote(uri))
    silent = isinstance(cause, OSError) and not isinstance(cause, FileNotFoundError)
    if missing and status in (None, 404, 410) and not silent:
        return InputError(f"{name}: no such file")
    if not is_remote(uri) or isinstance(error, ValueError | LookupError):  # a fault of its content
        return InputError(f"{name}: cannot be read ({redact(str(error))})")
    if status and status < 500 and status not in (408, 429):
        return InputError(f"{name}: the server answered {status}")
    return ServiceError(f"{name}: the server did not answer ({redact(str(cause))})")


@contextmanager
def open_file(uri: str, whole: bool = False) -> Iterator[IO[bytes]]:
    """A file on any URL. `whole` reads it in one request, which needs no support for ranges."""
    with reaching(uri):
        fs, path = filesystem(uri)
        options = {"block_size": 0 if whole else 2**20} if is_web(uri) else {}
        with fs.open(path, "rb", **options) as file:
            yield file


def read_file(uri: str, limit: int = MAX_METADATA_BYTES) -> bytes:
    content = bytearray()
    with open_file(uri, whole=True) as file:
        while len(content) <= limit and (chunk := file.read(2**20)):
            content += chunk
    if len(content) > limit:
        raise InputError(f"{redact(uri)}: larger than the limit of {limit / 1e6:g} MB for metadata")
    return bytes(content)


def remote_files(uri: str) -> Iterator[tuple[str, str]]:
    """The path and ETag of everything under a prefix, with the markers that stand for folders.

    S3 is asked page by page, because s3fs would go through all of a public archive before it answered.
    """
    with reaching(uri):
        fs, path = filesystem(uri)
        if not uri.startswith("s3://"):
            found = fs.find(path, detail=True)
            yield from ((name[len(path) + 1 :], _remote_tag(found[name])) for name in found if name != path)
            return
        bucket, _, prefix = f"{path}/".partition("/")
        terms = {"Bucket": bucket, "Prefix": prefix, **fs.req_kw}
        while True:
            page = fs.call_s3("list_objects_v2", **terms)
            yield from ((file["Key"][len(prefix) :], _remote_tag(file)) for file in page.get("Contents", ()))
            if not page.get("IsTruncated"):
                return
            terms["ContinuationToken"] = page["NextContinuationToken"]


def is_prefix(uri: str) -> bool:
    """Whether a URL is a folder. A web server cannot be asked, and a store may refuse to list its files."""
    if is_web(uri):
        return False
    try:
        return "/" not in uri.partition("://")[2] or any(remote_files(uri))
    except InputError:
        with reaching(uri):
            fs, path = filesystem(uri)
            return bool(fs.info(path)["type"] == "directory")


def gdal_options() -> dict[str, str]:
    """GDAL's settings for remote files. Its three S3 options follow from `AWS_ENDPOINT_URL`."""
    options = {"GDAL_HTTP_MAX_RETRY": "3", "GDAL_HTTP_TIMEOUT": "120"}
    options |= {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_HTTP_RETRY_DELAY": "1"}
    options["CPL_VSIL_CURL_NON_CACHED"] = "/vsis3/:/vsicurl/"  # or a replaced object gives its old pixels
    # Without keys GDAL asks the cloud metadata address, and has no switch for that: CPL_AWS_AUTODETECT_EC2=NO
    # makes it ask without first looking whether this is a cloud machine. So it is given an unusable address.
    in_container = any(name.startswith("AWS_CONTAINER_CREDENTIALS_") for name in os.environ)
    if os.environ.get("AWS_EC2_METADATA_DISABLED", "true").lower() == "true" and not in_container:
        options["CPL_AWS_EC2_API_ROOT_URL"] = "off://off"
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

    held: dict[tuple[str, str | None], DatasetReader] = {}
    token = _held.set(held)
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
        if is_remote(uri):
            stamp(uri)  # tells a missing or forbidden file, which GDAL reports in each server's own words
        raise InputError(f"{redact(uri)}: damaged, incomplete or not a raster ({cause})") from error


def stamp(uri: str) -> str:
    """A cheap mark that changes when a file or folder does: sizes with times, or ETags."""
    if not is_remote(uri):
        marks = [(path.name, (s := path.stat()).st_size, s.st_mtime_ns) for path in _local_files(uri)]
        return hashlib.sha256(repr(marks).encode()).hexdigest()[:32]
    with reaching(uri):
        fs, path = filesystem(uri)
        found = fs.info(path)
    if found["size"] or not is_prefix(uri):  # an empty object may have the name of a folder
        return _remote_tag(found)
    tags = sorted(
        each for each in remote_files(uri) if each[0].rpartition("/")[2] and not LITTER.search(each[0])
    )
    return hashlib.sha256(repr(tags).encode()).hexdigest()[:32]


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
    if not path.is_dir():
        return [path]
    files = (file for file in path.rglob("*") if not LITTER.search(file.relative_to(path).as_posix()))
    return sorted(file for file in files if file.is_file())
