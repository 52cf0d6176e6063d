"""Measures the shipped geoid table against the 15′ EGM96 grid, and with --write makes it anew.

python -m benchmarks.geoid_table /usr/share/proj/egm96_15.gtx
"""

import argparse
from pathlib import Path

import numpy as np

from firnline.geometry.geoid import TABLE, geoid_height_m

GTX_HEADER_BYTES = 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=Path, help="egm96_15.gtx, from PROJ's data")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    full = np.fromfile(arguments.grid, ">f4", offset=GTX_HEADER_BYTES).reshape(721, 1440)
    if arguments.write:
        closed = np.hstack([full, full[:, :1]])
        np.savez_compressed(TABLE, decimetres=np.round(closed[::2, ::2] * 10).astype("<i2"))
    lon, lat = np.meshgrid(np.arange(1440) / 4 - 180, np.arange(721) / 4 - 90)
    error = np.abs(geoid_height_m(lon, lat) - full)
    print(f"RMS {np.sqrt(np.mean(error**2)):.2f} m, worst {error.max():.1f} m")


if __name__ == "__main__":
    main()
