"""A small picture of strips with their fronts. Drawn without Matplotlib, since every run makes one."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from firnline.geometry.projection import WGS84, reproject
from firnline.geometry.strip import StripFrame
from firnline.methods.arrays import Floats

WIDTH, MOST_HEIGHT, TITLE_HEIGHT = 720, 240, 24


@dataclass(frozen=True)
class Panel:
    title: str
    values: Floats
    frame: StripFrame
    front: shapely.LineString
    status: str


def quicklook_png(panels: Sequence[Panel]) -> bytes:
    """One strip below another, each with the sea on the left."""
    pictures = [_draw(panel) for panel in panels]
    sheet = Image.new("RGB", (WIDTH, sum(picture.height + TITLE_HEIGHT for picture in pictures)), "white")
    top = 0
    for panel, picture in zip(panels, pictures, strict=True):
        ImageDraw.Draw(sheet).text((4, top + 5), panel.title, "black", ImageFont.load_default(13))
        sheet.paste(picture, (0, top + TITLE_HEIGHT))
        top += picture.height + TITLE_HEIGHT
    file = io.BytesIO()
    sheet.quantize(64, Image.Quantize.MAXCOVERAGE).save(file, "PNG")
    return file.getvalue()


def _draw(panel: Panel) -> Image.Image:
    values, frame = panel.values.T, panel.frame
    low, high = np.nanpercentile(values, [2, 98])
    grey = np.nan_to_num(np.clip((values - low) / max(high - low, 1e-9), 0, 1)) * 255
    zoom = min(WIDTH / values.shape[1], MOST_HEIGHT / values.shape[0])
    size = max(1, round(values.shape[1] * zoom)), max(1, round(values.shape[0] * zoom))
    picture = Image.fromarray(grey.astype(np.uint8)).resize(size).convert("RGB")
    along_m, across_m = frame.to_strip(*shapely.get_coordinates(reproject(panel.front, WGS84, frame.crs)).T)
    points = (np.column_stack([along_m, across_m - frame.across_m[0]]) / frame.spacing_m + 0.5) * zoom
    colour = "#ffb000" if panel.status == "review" else "#00d0ff"
    ImageDraw.Draw(picture).line(points[np.isfinite(points).all(axis=1)].ravel().tolist(), colour, width=2)
    return picture
