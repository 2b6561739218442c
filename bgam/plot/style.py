"""What all charts share: colours, line styles, axes, and the caveat under a chart."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import NDArray

from bgam.plot.keys import clear_of_data

# Okabe and Ito's colours, each with its own dash and marker so that none is told by hue alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
MARKERS = ("o", "^", "s", "+", "D", "v", "x")

Panels = Axes | Sequence[Axes] | NDArray[Any]

_CAVEATS = "caveats"
_LETTERS_AN_INCH = 14
# On a longer log axis, minor ticks are too close to read, and take most of the time to draw.
_MANY_DECADES = 3


def line_style(index: int) -> dict[str, Any]:
    """Colour and dash for the `index`-th line of a chart."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def panels(ax: Panels | None, rows: int, columns: int, **options: Any) -> NDArray[Any]:
    """A (rows, columns) array of axes: the caller's, or those of a new figure."""
    if ax is None:
        options.setdefault("figsize", (1.6 + 4.4 * columns, 0.9 + 3.2 * rows))
        _, axes = plt.subplots(rows, columns, squeeze=False, layout="constrained", **options)
    else:
        axes = np.asarray(ax, dtype=object)
        if axes.size != rows * columns:
            raise ValueError(
                f"This chart has {rows * columns} panel(s), but ax= holds {axes.size}. "
                "Pass one axes for each panel, or select one sex first."
            )
        axes = axes.reshape(rows, columns)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
    return axes


def panels_or_one(ax: Panels | None, rows: int, columns: int, **options: Any) -> NDArray[Any]:
    """As `panels`, but the columns of a row share one Axes if the caller gives one for each row."""
    shared = ax is not None and np.size(np.asarray(ax, dtype=object)) == rows
    return panels(ax, rows, 1 if shared else columns, **options)


def plain(text: object) -> str:
    """A user's label, kept from being read as a formula, or as one that a legend leaves out."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def whole_ticks(ax: Axes) -> None:
    """Ages and years have no fractions."""
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )


def add_key(ax: Axes, handles: Sequence[Artist], **options: Any) -> None:
    """A legend, for which `finish` finds a place."""
    style: dict[str, Any] = {"loc": "upper left", "fontsize": "small", "edgecolor": "none"}
    style |= {"framealpha": 0.7, "labelspacing": 0.3, "columnspacing": 1.2}
    ax.legend(handles=handles, **style | options)


def finish(axes: NDArray[Any], caveats: str = "") -> Axes | NDArray[Any]:
    """Print the caveats, place the legends, and return the panels: one Axes or an array."""
    if caveats:
        corner = min(axes.flat, key=lambda panel: (round(panel.bbox.y0), panel.bbox.x0))
        _print_caveats(corner, caveats)
    for panel in axes.flat:
        if panel.get_yscale() == "log" and np.ptp(np.log10(panel.get_ylim())) > _MANY_DECADES:
            panel.yaxis.set_minor_locator(NullLocator())
    for panel in axes.flat:
        if panel.get_legend():
            clear_of_data(panel)
    return axes.item() if axes.size == 1 else axes.squeeze()


def _print_caveats(corner: Axes, caveats: str) -> None:
    for earlier in [text for text in corner.texts if text.get_gid() == _CAVEATS]:
        said = earlier.get_text().replace("\n", " ")
        caveats = caveats if said in caveats else said if caveats in said else f"{said} {caveats}"
        earlier.remove()
    figure: Any = corner.figure
    inches = corner.bbox.width / figure.dpi
    place: dict[str, Any] = {
        "xycoords": (corner.transAxes, corner.xaxis.label),
        "xytext": (0, -4),
        "va": "top",
    }
    if figure.get_layout_engine() is None:
        # Nothing will make room under the axes, and a saved figure would lose the text there.
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        place = {"xycoords": corner.transAxes, "xytext": (4, 4), "va": "bottom", "bbox": backing}
    corner.annotate(
        textwrap.fill(caveats, max(int(_LETTERS_AN_INCH * inches), 30), break_on_hyphens=False),
        xy=(0, 0),
        textcoords="offset points",
        fontsize="small",
        fontweight="bold",
        color="#8C2D04",
        parse_math=False,
        gid=_CAVEATS,
        zorder=10,
        **place,
    )
