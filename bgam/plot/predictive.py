"""The chart of a fit's deaths beside those that the model simulates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import NDArray

from bgam.fitting import Fit
from bgam.fitting.predictive_check import MARGINS, has_cohorts
from bgam.fitting.result import layer_of
from bgam.plot.bands import sex_colour
from bgam.plot.inputs import require
from bgam.plot.style import Panels, add_key, finish, panels, whole_ticks

_X_LABELS = {"age": "Age", "year": "Year", "cohort": "Year of birth"}
_Y_LABELS = {"ratio": "Actual ÷ expected deaths", "scatter": "Scatter of the residuals"}
_RATIO_TICKS = np.array([0, 0.5, 0.8, 0.95, 1, 1.05, 1.2, 1.5, 2, 5, 20, 100])
# The axis of ratios is even to about this far from 1, and ever more compressed beyond.
_EVEN_WITHIN = 0.03


def predictive_check(
    fit: Fit, *, level: float = 0.9, ax: Panels | None = None
) -> Axes | NDArray[Any]:
    """Draw the observed deaths by age, year and cohort, against those that the model simulates.

    Each sex has two rows: actual over expected deaths, and the root mean square of the cells'
    Pearson residuals. Simulated deaths fall within the band with probability `level`. Runs of
    points outside it, or points far outside, show what the model misses. An axis of ratios that
    spans a wide range is compressed away from 1. Ages in groups have no column of cohorts. The
    numbers are those of `Fit.residuals` with `by=`.

    Examples
    --------
    >>> bgam.plot.predictive_check(fit).shape
    (4, 3)
    """
    cells = layer_of(require(fit, Fit, "bgam.fit")).stack.cells
    margins = [by for by in MARGINS if by != "cohort" or has_cohorts(cells)]
    tables = {by: fit.residuals(by=by, level=level) for by in margins}
    rows = [(sex, measure) for sex in cells.sexes for measure in _Y_LABELS]
    size = (0.8 + 3.6 * len(margins), 0.9 + 2.3 * len(rows))
    axes = panels(ax, len(rows), len(margins), sharex="col", figsize=size)
    for row, (sex, measure) in zip(axes, rows, strict=True):
        for panel, (by, table) in zip(row, tables.items(), strict=True):
            key = _draw(panel, table[table["sex"] == sex], by, measure)
            panel.set_title(f"{sex.capitalize()}, by {by}", fontsize="medium")
        row[0].set_ylabel(_Y_LABELS[measure])
    for panel, by in zip(axes[-1], margins, strict=True):
        panel.set_xlabel(_X_LABELS[by])
    add_key(axes[0, 1], key)
    return finish(axes, " ".join(fit.caveats))


def _draw(panel: Axes, table: pd.DataFrame, by: str, measure: str) -> list[Artist]:
    """The band, and the observed points: filled where they lie outside it."""
    x, observed = table[by].to_numpy(), table[measure].to_numpy()
    lower, upper = table[f"{measure}_lower"].to_numpy(), table[f"{measure}_upper"].to_numpy()
    outside = (observed < lower) | (observed > upper)
    band = panel.fill_between(
        x,
        lower,
        upper,
        step="mid",
        color=sex_colour(table["sex"].iloc[0]),
        alpha=0.3,
        linewidth=0,
        label=f"{100 * table.attrs['level']:g}% of simulations",
    )
    panel.axhline(1, color="0.3", linewidth=0.8)
    (within,) = panel.plot(x[~outside], observed[~outside], ".", color="0.4", markersize=3)
    (beyond,) = panel.plot(x[outside], observed[outside], "o", color="black", markersize=3.5)
    within.set(label="Observed, inside", gid="inside")
    beyond.set(label="Observed, outside", gid="outside")
    whole_ticks(panel)
    if measure == "ratio":
        _compress(panel, np.concatenate([observed, lower, upper]))
    return [band, within, beyond]


def _compress(panel: Axes, ratios: NDArray[Any]) -> None:
    """Ratios from few deaths stray so far that an even axis would hide all the others."""
    if np.abs(ratios - 1).max() < 0.2:
        return
    panel.set_yscale(
        "function",
        functions=(
            lambda ratio: np.arcsinh((ratio - 1) / _EVEN_WITHIN),
            lambda height: 1 + _EVEN_WITHIN * np.sinh(height),
        ),
    )
    panel.set_yticks(_RATIO_TICKS)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}"))
    panel.yaxis.set_minor_locator(NullLocator())
    panel.set_ylim(1 - 1.2 * (1 - min(ratios.min(), 0.95)), 1 + 1.2 * (max(ratios.max(), 1.05) - 1))
