"""What the figures for a paper share: a journal's column widths, small type, colour-blind-safe colours."""

import math
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from firnline.errors import InputError

SUFFIXES = (".png", ".svg", ".pdf")
MAX_PANELS = 24
COLUMN_IN, PAGE_IN = 3.4, 7.0
# Okabe and Ito's palette.
BLUE, RED, GREEN, ORANGE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#666666"
LINES = {
    "snow_line": ("Snow line", BLUE, "o"),
    "wet_snow_line": ("Wet snow line", ORANGE, "s"),
    "dry_snow_line": ("Dry snow line", GREEN, "^"),
}
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "figure.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.9,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "text.parse_math": False,  # a name may hold dollar signs
}


def panels(
    titles: list[str], height_in: float = 2.0, columns: int = 2, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """One lettered panel for each title."""
    if not titles:
        raise InputError(
            "nothing to draw; results in review or rejected are left out unless --status names them"
        )
    if len(titles) > MAX_PANELS:
        raise InputError(
            f"{len(titles)} panels are more than the limit of {MAX_PANELS}; choose with --glacier"
        )
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    size = (PAGE_IN, rows * height_in + 0.5) if columns > 1 else (1.4 * COLUMN_IN, 1.4 * height_in + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[len(titles) :]:
        spare.remove()
    for letter, (panel, title) in enumerate(zip(axes, titles, strict=False), ord("a")):
        title = "".join(c if c.isprintable() else " " for c in title)
        panel.set_title(f"({chr(letter)}) {title}" if len(titles) > 1 else title)
        panel.tick_params(labelbottom=True)
    return figure, axes[: len(titles)]


def date_axis(axis: Any) -> None:
    axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axis.set_major_formatter(ConciseDateFormatter(locator))


def legend_below(figure: Figure) -> None:
    """One entry for each label in any panel."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = 5 if figure.get_figwidth() == PAGE_IN else 3
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def save(figure: Figure, path: Path) -> None:
    """At 300 dpi; in SVG and PDF the text stays text, as journals ask."""
    with rc_context(STYLE | {"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(path, dpi=300)
