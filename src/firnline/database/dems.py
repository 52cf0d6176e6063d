"""The registered DEMs."""

from collections.abc import Iterable

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from firnline.cache.keys import content_key
from firnline.database.models import AncillaryRow
from firnline.errors import InputError
from firnline.geometry.footprint import split_at_antimeridian
from firnline.geometry.sampling import pixel_size_m
from firnline.records import Dem, VerticalDatum
from firnline.sensors.geotiff import georeference
from firnline.storage import absolute, checksum, open_raster, redact

_DRIVERS = {".hgt": "SRTMHGT", ".img": "HFA", ".asc": "AAIGrid", ".vrt": "VRT", ".nc": "netCDF"}
_METRES = {"", "m", "metre", "metres", "meter", "meters"}


def dem_version(dem: Dem) -> str:
    """What a DEM holds, wherever the file lies."""
    return content_key("dem", dem.checksum, dem.vertical_datum, dem.geoid_height_m, dem.crs)


def add_dem(
    session: Session,
    uri: str,
    vertical_datum: VerticalDatum = "unknown",
    geoid_height_m: float | None = None,
    crs: str | None = None,
) -> bool:
    """Registers a DEM where it lies, in place of any earlier one at that address. False if already there."""
    uri = absolute(uri)
    driver = next((name for end, name in _DRIVERS.items() if redact(uri).lower().endswith(end)), "GTiff")
    with open_raster(uri, driver) as raster:
        if raster.count != 1:
            raise InputError(f"{redact(uri)}: has {raster.count} bands; a DEM has one")
        if (raster.units[0] or "").lower() not in _METRES:
            raise InputError(f"{redact(uri)}: its heights are in {raster.units[0]}; convert them to metres")
        if vertical_datum == "unknown" and raster.crs:
            vertical_datum = _stated_datum(CRS.from_user_input(raster.crs))
        crs = None if raster.crs else crs
        placed_in, area = georeference(raster, redact(uri), crs)
        pixel_m = round(float(np.sqrt(np.prod(pixel_size_m(raster, placed_in)))), 1)
        raster.read(1, window=((raster.height - 1, raster.height), (raster.width - 1, raster.width)))
    dem = Dem(redact(uri), checksum(uri), vertical_datum, geoid_height_m, crs, driver)
    row = session.scalar(select(AncillaryRow).filter_by(key=dem_version(dem)))
    if row is not None and row.current and row.uri == dem.uri:
        return False
    session.execute(update(AncillaryRow).filter_by(kind="dem", uri=dem.uri).values(current=False))
    row = row or AncillaryRow(key=dem_version(dem), kind="dem", checksum=dem.checksum)
    row.uri, row.geom, row.current = dem.uri, area, True
    row.details = {
        "vertical_datum": vertical_datum,
        "geoid_height_m": geoid_height_m,
        "crs": crs,
        "driver": driver,
        "pixel_m": pixel_m,
    }
    session.add(row)
    return True


def _stated_datum(crs: CRS) -> VerticalDatum:
    if crs.is_compound:  # "WGS 84 + EGM2008 height": every vertical CRS counts from a geoid or a sea level
        return "geoid"
    return "ellipsoid" if len(crs.axis_info) == 3 else "unknown"


def remove_dem(session: Session, uri: str) -> None:
    """Stops using a DEM. It stays in the lineage of earlier results."""
    rows = session.scalars(
        select(AncillaryRow).filter_by(kind="dem", uri=redact(absolute(uri)), current=True)
    ).all()
    if not rows:
        raise InputError(f"{redact(uri)}: not a registered DEM; `firnline dem list` shows them")
    for row in rows:
        row.current = False


class DemIndex:
    """The current DEMs, finest first and then newest first: the order in which they fill a strip."""

    def __init__(self, session: Session) -> None:
        found = session.scalars(select(AncillaryRow).filter_by(kind="dem", current=True))
        rows = sorted(found, key=lambda row: (round(row.details["pixel_m"]), -row.id))
        self.pixel_m = [row.details["pixel_m"] for row in rows]
        self.dems = [
            Dem(row.uri, row.checksum, **{k: v for k, v in row.details.items() if k != "pixel_m"})
            for row in rows
        ]
        self._tree = shapely.STRtree([row.geom for row in rows])

    def over(self, geometries: Iterable[BaseGeometry | None], margin_m: float = 0) -> tuple[Dem, ...]:
        """Those within about `margin_m` of any of the WGS 84 geometries."""
        hits: set[int] = set()
        for geometry in geometries:
            if geometry is not None and self.dems:
                latitude = min(89.0, max(abs(geometry.bounds[1]), abs(geometry.bounds[3])))
                margin_deg = margin_m / (111_000 * np.cos(np.radians(latitude)))
                hits.update(self._tree.query(split_at_antimeridian(geometry), "dwithin", margin_deg + 1e-9))
        return tuple(self.dems[index] for index in sorted(hits))
