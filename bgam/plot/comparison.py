"""The chart of the table that compares models."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from bgam.plot.inputs import holding
from bgam.plot.style import COLOURS, MARKERS, Panels, finish, panels, plain

_GAP_BETWEEN_SEXES = 0.26
_LETTERS_A_LINE = 36
_NOTE_STYLE: dict[str, Any] = {"ha": "right", "va": "center", "size": "small", "color": "#8C2D04"}


def model_comparison(table: pd.DataFrame, *, ax: Panels | None = None) -> Axes | NDArray[Any]:
    """Draw a row for each model: its fit, any backtest, its life expectancy and its annuity.

    Each model's notes stand under its name.

    Parameters
    ----------
    table
        What `bgam.compare_models` returned, or some of its rows.
    ax
        One axes for each panel: three, or five with a backtest. By default a new figure is made.

    Examples
    --------
    >>> males = data.sel(sex=["male"], age=slice(60, 89))
    >>> fits = [bgam.fit(males, model=name, progress=False) for name in ("lee-carter", "apci")]
    >>> axes = bgam.plot.model_comparison(bgam.compare_models(fits, interest=0.03))
    """
    holding(table, pd.DataFrame, "annuity", "the table from bgam.compare_models")
    if table.empty:
        raise ValueError("The table has no rows. Check how they were selected.")
    table = table.assign(looic=table["looic"] - table.groupby("sex")["looic"].transform("min"))
    titles = {name: title for name, title in _titles(table.attrs).items() if name in table}
    models, sexes = list(table["model"].unique()), list(table["sex"].unique())
    notes = {
        model: textwrap.wrap("; ".join(_notes(table[table["model"] == model])), _LETTERS_A_LINE)
        for model in models
    }
    row_inches = max(0.5, 0.15 * (1 + max(map(len, notes.values()))) + 0.1)
    size = (2.6 + 1.9 * len(titles), 1.4 + row_inches * len(models))
    axes = panels(ax, 1, len(titles), figsize=size, sharey=True)
    for panel, (column, (title, units)) in zip(axes.flat, titles.items(), strict=True):
        for index, sex in enumerate(sexes):
            own = table[table["sex"] == sex]
            offset = _GAP_BETWEEN_SEXES * (index - (len(sexes) - 1) / 2)
            places = own["model"].map(models.index).to_numpy() + offset
            if f"{column}_lower" in own:
                ends = own[f"{column}_lower"], own[f"{column}_upper"]
                panel.hlines(places, *ends, color=COLOURS[index], linewidth=1.5)
            panel.plot(own[column], places, MARKERS[index], color=COLOURS[index], label=sex)
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel(units, fontsize="small")
        panel.set(yticks=range(len(models)), ylim=(len(models) - 0.5, -0.5))
        panel.tick_params(left=False, labelleft=False, labelsize="small")
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        _scale(panel, column, table)
    _name_rows(axes[0, 0], notes)
    options: dict[str, Any] = {"frameon": False, "fontsize": "small", "ncols": len(sexes)}
    place = "outside upper right" if ax is None else "upper right"
    axes[0, 0].figure.legend(*axes[0, 0].get_legend_handles_labels(), loc=place, **options)
    return finish(axes)


def _titles(terms: dict[Any, Any]) -> dict[str, tuple[str, str]]:
    """Each panel's title and units. A table from a CSV file has lost its `terms`."""
    who = interval = rate = ""
    if "age" in terms:
        who = f"\nage {terms['age']} in {terms['year']}"
        interval = f" and {terms['level']:.0%} interval"
        interest = terms["interest"]
        rate = f"\nat {interest}" if isinstance(interest, str) else f" at {100 * interest:g}%"
    return {
        "looic": ("Fit:\nLOOIC above the best", "Lower is better"),
        "crps": ("Backtest:\nCRPS of the log rate", "Lower is better"),
        "coverage": ("Backtest:\ncoverage", "Outcomes inside the interval"),
        "life_expectancy": (f"Cohort life expectancy{who}", f"Median{interval}"),
        "annuity": (f"Annuity{rate}{who}", f"Median{interval}"),
    }


def _scale(panel: Axes, column: str, table: pd.DataFrame) -> None:
    if table[column].isna().all():
        panel.text(0.5, 0.5, "Not comparable", ha="center", transform=panel.transAxes)
        panel.set_xticks([])
    elif column == "coverage":
        panel.set_xlim(0, 1.04)
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if "level" in table.attrs:
            panel.axvline(table.attrs["level"], color="0.6", linewidth=1, zorder=1)
    elif column == "crps":
        panel.set_xlim(0, 1.1 * np.nanmax(table[column]))


def _notes(rows: pd.DataFrame) -> list[str]:
    """Those of one model. One that holds for only some sexes names them."""
    sexes: dict[str, list[str]] = {}
    for sex, notes in zip(rows["sex"], rows["note"].fillna(""), strict=True):
        for note in filter(None, notes.split("; ")):
            sexes.setdefault(note, []).append(sex)
    return [n if len(own) == len(rows) else f"{n} ({', '.join(own)})" for n, own in sexes.items()]


def _name_rows(panel: Axes, notes: dict[str, list[str]]) -> None:
    """Each model's name, with the lines of its notes below it."""
    panel.set_yticklabels([plain(model) + "\n" * len(lines) for model, lines in notes.items()])
    panel.tick_params(axis="y", labelleft=True, labelsize="small")
    for place, lines in enumerate(notes.values()):
        panel.annotate(
            "\n".join(["", *lines]),
            xy=(0, place),
            xycoords=panel.get_yaxis_transform(),
            xytext=(-7, 0),
            textcoords="offset points",
            gid="notes",
            **_NOTE_STYLE,
        )
