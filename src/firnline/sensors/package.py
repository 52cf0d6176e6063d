"""A product's files, read in place from a folder, zip, tar or tar.gz, on disk or on a server."""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache
from pathlib import PurePosixPath
from typing import IO, Any, cast
from xml.etree.ElementTree import Element, ParseError

import rasterio
from defusedxml import DefusedXmlException, ElementTree
from rasterio.io import DatasetReader

from firnline.errors import FirnlineError, InputError, ServiceError
from firnline.storage import absolute, filesystem, is_remote, open_raster, redact, stamp

MAX_MEMBERS = 20_000
MAX_MEMBER_BYTES = 16_000_000_000
MAX_METADATA_BYTES = 64_000_000

_ARCHIVE = re.compile(r"\.(zip|tar|tar\.gz|tgz)$", re.IGNORECASE)
_HOSTILE = re.compile(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)|[\x00-\x1f{}]")
_LISTED: ContextVar[Mapping[str, list[str]] | None] = ContextVar("listed", default=None)
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.)")


def is_archive(uri: str) -> bool:
    return bool(_ARCHIVE.search(redact(uri)))


def file_name(uri: str) -> str:
    """The last part of a path or URL, without any query."""
    return PurePosixPath(redact(uri)).name


@contextmanager
def listed(folders: Mapping[str, list[str]]) -> Iterator[None]:
    """While this holds, these folders' file names stand in for requests to the store."""
    token = _LISTED.set(folders)
    try:
        yield
    finally:
        _LISTED.reset(token)


def is_folder(uri: str) -> bool:
    if (known := _LISTED.get()) and (uri in known or uri.rpartition("/")[0] in known):
        return uri in known
    if uri.startswith(("http://", "https://")):
        return False  # a web server cannot be asked what a folder holds
    with reaching(uri):
        fs, path = filesystem(uri)
        return bool(fs.isdir(path))


@contextmanager
def reaching(uri: str) -> Iterator[None]:
    """Turns the faults of reading a file into errors that name it and say whether to try again."""
    name = redact(uri)
    try:
        yield
    except FirnlineError:
        raise
    except (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{name}: damaged or incomplete archive ({error})") from error
    except Exception as error:
        cause = error.__cause__ if isinstance(error, FileNotFoundError) and error.__cause__ else error
        status = getattr(cause, "status", None)
        if isinstance(error, PermissionError) or status in (401, 403):
            raise InputError(f"{name}: access denied") from error
        silent = isinstance(cause, OSError) and not isinstance(cause, FileNotFoundError)
        if isinstance(error, FileNotFoundError) and status in (None, 404) and not silent:
            raise InputError(f"{name}: no such file") from error
        if is_remote(uri):
            raise ServiceError(f"{name}: the server did not answer ({redact(str(cause))})") from error
        raise InputError(f"{name}: cannot be read ({error})") from error


@contextmanager
def open_file(uri: str, whole: bool = False) -> Iterator[IO[bytes]]:
    """A file on any URL. `whole` reads it in one request, which needs no support for ranges."""
    with reaching(uri):
        fs, path = filesystem(uri)
        options = {"block_size": 0 if whole else 2**20} if uri.startswith("http") else {}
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


def parse_xml(content: bytes, name: str) -> Element:
    """A tree whose tags have no namespaces. Entities are refused: they can read files or fill memory."""
    try:
        root = ElementTree.fromstring(content)
    except DefusedXmlException as error:
        raise InputError(f"{name}: declares XML entities, which no real product does") from error
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name}: damaged or incomplete XML ({error})") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


class Package:
    """The files of a folder. Members are named by their path within it, with forward slashes."""

    def __init__(self, uri: str) -> None:
        self.uri = uri.rstrip("/")
        self.label = redact(self.uri)
        self.name = _ARCHIVE.sub("", file_name(self.uri))

    @cached_property
    def members(self) -> dict[str, int]:
        """Every file at any depth, with its size in bytes."""
        return self._list(None)

    @cached_property
    def top(self) -> list[str]:
        """The files at the top level. Cheap even for a folder of many products."""
        known = _LISTED.get() or {}
        return known[self.uri] if self.uri in known else list(self._list(1))

    def _list(self, depth: int | None) -> dict[str, int]:
        with reaching(self.uri):
            fs, path = filesystem(self.uri)
            found = fs.find(path, maxdepth=depth, detail=True)
        sizes = {name[len(path) :].lstrip("/"): entry["size"] for name, entry in sorted(found.items())}
        return {name: size for name, size in sizes.items() if name and not _LITTER.search(name)}

    def find(self, pattern: str) -> list[str]:
        """The members in whose path a regular expression is found, in any letter case."""
        return [member for member in self.members if re.search(pattern, member, re.IGNORECASE)]

    def url(self, member: str) -> str:
        return f"{self.uri}/{member}"

    @contextmanager
    def open(self, member: str) -> Iterator[IO[bytes]]:
        """A member as a binary file that can seek."""
        with open_file(self.url(member)) as file:
            yield file

    def read(self, member: str, limit: int = MAX_METADATA_BYTES) -> bytes:
        return read_file(self.url(member), limit)

    def xml(self, member: str) -> Element:
        return parse_xml(self.read(member), f"{self.label}/{member}")

    def gdal_path(self, member: str) -> str:
        return self.url(member)

    @contextmanager
    def raster(self, member: str, driver: str | None = None) -> Iterator[DatasetReader]:
        """A member opened as GeoTIFF, or as JPEG 2000 if it is so named."""
        path = self.gdal_path(member)
        jpeg2000 = redact(member).lower().endswith(".jp2")
        try:
            with (
                rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"),  # or GDAL writes beside the user's archive
                open_raster(path, driver or ("JP2OpenJPEG" if jpeg2000 else "GTiff")) as raster,
            ):
                yield raster
        except FirnlineError as error:
            if not path.startswith("/vsi"):
                raise
            raise type(error)(str(error).replace(redact(path), f"{self.label}/{member}")) from error


class Links(Package):
    """Files that a catalogue lists, each at its own URL. Their sizes are not known, and given as 0."""

    def __init__(self, uri: str, urls: Mapping[str, str], sign: Callable[[str], str] = str) -> None:
        super().__init__(uri)
        self.urls, self.sign, self.members = urls, sign, dict.fromkeys(urls, 0)
        self.top = [member for member in urls if "/" not in member]

    def url(self, member: str) -> str:
        if member not in self.urls:
            raise InputError(f"{self.label}: lists no {member}")
        return self.sign(self.urls[member])  # at each use, since signatures expire


class _Archive(Package):
    """Folders that wrap everything, such as `NAME.SAFE/`, are left out of the members' names."""

    def __init__(self, uri: str) -> None:
        super().__init__(uri)
        self._entries: dict[str, Any] = {}
        sizes = {}
        with open_file(uri) as file:
            for count, (stored_name, size, entry) in enumerate(self._scan(file)):
                name = re.sub(r"^(\./)+", "", stored_name.replace("\\", "/"))
                self._check(name, size, count)
                if entry is not None and not _LITTER.search(name):
                    self._entries[name], sizes[name] = entry, size
        while len(tops := {name.partition("/")[0] for name in sizes}) == 1 and not tops & set(sizes):
            self.name = tops.pop()
            self._entries = {name.partition("/")[2]: entry for name, entry in self._entries.items()}
            sizes = {name.partition("/")[2]: size for name, size in sizes.items()}
        self.members = dict(sorted(sizes.items()))
        self.top = [member for member in self.members if "/" not in member]

    def _scan(self, file: IO[bytes]) -> Iterator[tuple[str, int, Any]]:
        """Each entry's name and size, and what finds it again (None for a folder)."""
        raise NotImplementedError

    def _check(self, name: str, size: int, count: int) -> None:
        if _HOSTILE.search(name):
            raise InputError(f"{self.label}: the member name {name!r} is unsafe")
        if size > MAX_MEMBER_BYTES:
            raise InputError(
                f"{self.label}: {name} is larger than the limit of {MAX_MEMBER_BYTES / 1e9:g} GB"
            )
        if count >= MAX_MEMBERS:
            raise InputError(f"{self.label}: has more than the limit of {MAX_MEMBERS} members")

    def _entry(self, member: str) -> Any:
        if member not in self._entries:
            raise InputError(f"{self.label}: holds no {member}")
        return self._entries[member]

    def _gdal_archive(self) -> str:
        return re.sub(r"^(?=https?://)", "/vsicurl/", re.sub(r"^s3://", "/vsis3/", self.uri))

    def read(self, member: str, limit: int = MAX_METADATA_BYTES) -> bytes:
        if self.members.get(member, 0) > limit:
            raise InputError(
                f"{self.label}: {member} is larger than the limit of {limit / 1e6:g} MB for metadata"
            )
        with self.open(member) as file:
            return file.read(limit)


class _Zip(_Archive):
    def _scan(self, file: IO[bytes]) -> Iterator[tuple[str, int, Any]]:
        for entry in zipfile.ZipFile(file).infolist():
            if entry.flag_bits & 1:
                raise InputError(f"{self.label}: is locked with a password")
            yield entry.orig_filename, entry.file_size, None if entry.is_dir() else entry.filename

    @contextmanager
    def open(self, member: str) -> Iterator[IO[bytes]]:
        with open_file(self.uri) as file, zipfile.ZipFile(file).open(self._entry(member)) as inner:
            yield inner

    def gdal_path(self, member: str) -> str:
        inner = self._entry(member).replace("\\", "/").removeprefix("./")
        return f"/vsizip/{{{self._gdal_archive()}}}/{inner}"


class _Tar(_Archive):
    def _scan(self, file: IO[bytes]) -> Iterator[tuple[str, int, Any]]:
        self._gzipped = file.read(2) == b"\x1f\x8b"
        # Seeking in gzip means unpacking again, so small texts are kept as they pass.
        self._texts: dict[int, bytes] = {}
        self._size = file.seek(0, 2)
        file.seek(0)
        with self._tar(file) as archive:
            for entry in archive:
                if entry.issparse() or not (entry.isfile() or entry.isdir()):
                    raise InputError(
                        f"{self.label}: {entry.name!r} is a link or special file, which is unsafe"
                    )
                yield entry.name, entry.size, entry if entry.isfile() else None
                text = entry.isfile() and entry.name.lower().endswith((".txt", ".xml", ".json"))
                if text and self._gzipped and entry.size < 100_000 and len(self._texts) < 20:
                    self._texts[entry.offset] = cast(IO[bytes], archive.extractfile(entry)).read()
            # tarfile takes a file that ends between two members for a whole one.
            rest = cast(IO[bytes], archive.fileobj)
            if rest.tell() != archive.offset + tarfile.BLOCKSIZE or rest.read(2**20).strip(b"\0"):
                raise tarfile.ReadError("it has no end mark")

    def _tar(self, file: IO[bytes]) -> tarfile.TarFile:
        return tarfile.open(fileobj=file, mode="r:gz" if self._gzipped else "r:")

    @contextmanager
    def open(self, member: str) -> Iterator[IO[bytes]]:
        with open_file(self.uri) as file, self._tar(file) as archive:
            yield cast(IO[bytes], archive.extractfile(self._entry(member)))

    def read(self, member: str, limit: int = MAX_METADATA_BYTES) -> bytes:
        return self._texts.get(self._entry(member).offset) or super().read(member, limit)

    def gdal_path(self, member: str) -> str:
        # By offset, because GDAL's own tar reader would go through the whole archive once more.
        # It remembers a gzip stream by name, so the name holds the size, which a new version changes.
        entry, unpack = self._entry(member), f"/vsigzip//vsisubfile/0_{self._size}," if self._gzipped else ""
        return f"/vsisubfile/{entry.offset_data}_{entry.size},{unpack}{self._gdal_archive()}"


def open_package(uri: str, beside: Sequence[str] = ()) -> Package:
    """A folder or archive; for any other file, the folder that holds it, or just the files named `beside`."""
    if beside:
        folder = uri.rpartition("/")[0]
        return Links(folder, {name: f"{folder}/{name}" for name in beside})
    uri = uri.rstrip("/") if uri.startswith("/") else absolute(uri)  # a link keeps its name and neighbours
    if is_archive(uri) and not is_folder(uri):
        return _open_archive(uri, stamp(uri))
    return Package(uri if is_folder(uri) else uri.rpartition("/")[0])


@lru_cache(maxsize=64)
def _open_archive(uri: str, _stamp: str) -> Package:
    return _Zip(uri) if file_name(uri).lower().endswith(".zip") else _Tar(uri)
