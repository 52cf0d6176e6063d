"""Derived centerlines against published ones: Baltoro's main line, and the lengths that RGI 5 and 6 state.

All data is real (OGGM's sample data). Needs FIRNLINE_REFERENCE_DATA.
"""

import os
import time
from pathlib import Path

import numpy as np

from firnline.exchange.glaciers import read_glaciers
from firnline.exchange.vectors import attribute, read_vectors
from firnline.geometry.centerline import derive_centerline, derive_width_m, length_m
from firnline.geometry.projection import WGS84, local_crs, reproject
from firnline.records import Dem

SITES = {
    "Baltoro": ("baltoro_wgs84.shp", "baltoro_srtm_clip.tif"),
    "Columbia": ("columbia/01_rgi60_Columbia.shp", "columbia/dem_Columbia.tif"),
    "Hintereisferner": ("Hintereisferner_RGI6.shp", "hef_srtm.tif"),
    "Ötztal": ("rgi/rgi_oetztal.shp", "srtm_oetztal.tif"),
}


def main() -> None:
    data = Path(os.environ["FIRNLINE_REFERENCE_DATA"])
    for site, (outlines, dem) in SITES.items():
        glaciers, dems = read_glaciers(data / "dems" / outlines), [Dem(str(data / "dems" / dem), "")]
        start = time.process_time()
        lines = [derive_centerline(glacier.outline, dems) for glacier in glaciers]
        widths = [
            derive_width_m(glacier.outline, line) for glacier, line in zip(glaciers, lines, strict=True)
        ]
        seconds = (time.process_time() - start) / len(lines)
        lengths = np.array([length_m(line) for line in lines])
        ratios = lengths / attribute(read_vectors(data / "dems" / outlines), ["lmax", "length"])
        print(
            f"{site}: {len(lines)} glaciers, median {np.median(lengths) / 1e3:.1f} km long and "
            f"{np.median(widths):.0f} m wide; {np.median(ratios):.2f} of the published length "
            f"({ratios.min():.2f} to {ratios.max():.2f}); {seconds:.1f} CPU-s each"
        )
        if site == "Baltoro":
            (published,) = read_glaciers(data / "inventories/centerlines_baltoro_wgs84.shp", extend_m=0)
            crs = local_crs(published.centerline)
            points = reproject(lines[0], WGS84, crs).interpolate(np.linspace(0, 1, 1000), normalized=True)
            offsets = reproject(published.centerline, WGS84, crs).distance(points)
            median, most, worst = np.percentile(offsets, [50, 90, 100])
            print(
                f"  from its main line: median {median:.0f} m, 90% within {most:.0f} m, at most {worst:.0f} m"
            )


if __name__ == "__main__":
    main()
