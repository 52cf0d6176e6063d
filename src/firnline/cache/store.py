"""Datasets kept by key, one NetCDF object each."""

import io
import logging
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from firnline.cache.packing import with_empty_masks, without_empty_masks
from firnline.errors import ServiceError
from firnline.records import Raster
from firnline.storage import filesystem, is_remote, redact

logger = logging.getLogger(__name__)


class Cache:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")

    def entry(self, kind: str, key: str) -> Raster:
        return Raster(key, kind, f"{redact(self.url)}/{kind}/{key[:2]}/{key}.nc")

    def fetch(self, kind: str, key: str, compute: Callable[[], xr.Dataset]) -> tuple[xr.Dataset, Raster]:
        """The entry, computed and stored first if it is missing or damaged."""
        dataset = self.read(kind, key)
        if dataset is None:
            dataset = compute()
            self.write(kind, key, dataset)
        return dataset, self.entry(kind, key)

    def read(self, kind: str, key: str) -> xr.Dataset | None:
        data = self.read_bytes(kind, key)
        return None if data is None else with_empty_masks(xr.load_dataset(io.BytesIO(data), engine="scipy"))

    def read_bytes(self, kind: str, key: str) -> bytes | None:
        """The entry as classic NetCDF, or None if it is missing or damaged."""
        fs, path = filesystem(self._url(kind, key))
        try:
            data = fs.cat_file(path)
        except FileNotFoundError:
            return None
        except Exception as error:
            raise self._unreachable(error) from error
        if len(data) <= 4 or _seal(data[:-4]) != data[-4:]:
            logger.warning("%s is damaged and will be recomputed", self.entry(kind, key).uri)
            return None
        return data[:-4]

    def write(self, kind: str, key: str, dataset: xr.Dataset) -> Raster:
        """Attributes are text or numbers. Classic NetCDF has no unsigned or 64-bit integers."""
        data = bytes(without_empty_masks(dataset).to_netcdf(engine="scipy"))
        data += _seal(data)  # NetCDF readers ignore what follows the last variable
        fs, path = filesystem(self._url(kind, key))
        try:
            if is_remote(self.url):
                fs.pipe_file(path, data)  # an object appears whole or not at all
            else:
                partial = Path(f"{path}.{uuid.uuid4().hex}.part")
                partial.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(data)
                partial.replace(path)
        except Exception as error:
            raise self._unreachable(error) from error
        return self.entry(kind, key)

    def _url(self, kind: str, key: str) -> str:
        return f"{self.url}/{kind}/{key[:2]}/{key}.nc"

    def _unreachable(self, error: Exception) -> ServiceError:
        return ServiceError(redact(f"the cache at {self.url} cannot be used: {error}"))


def _seal(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "big")
