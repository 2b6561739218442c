"""Checks on what a chart is given, and the caveats that come with it."""

from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

Kind = TypeVar("Kind")

# The charts of each kind of result, by the name of its class.
_CHARTS = {
    "Forecast": "bgam.plot.fan(forecast.life_expectancy()) or bgam.plot.improvements(forecast)",
    "Fit": "bgam.plot.components, residuals, weights or traces; or fit.forecast(to=...) first",
    "Graduation": "bgam.plot.graduated_rates",
}
# And of tables and Datasets, by a column or variable that only they have.
_CHARTS_BY_CONTENT = {
    "pit": ("a backtest", "bgam.plot.calibration or score_by_horizon"),
    "fitted_cells": ("models side by side", "bgam.plot.model_comparison"),
    "crude": ("actual over expected", "bgam.plot.actual_over_expected"),
    "deaths": ("data", "bgam.plot.observed_rates or improvements"),
    "lx": ("a life table", 'bgam.plot.fan on one column of a forecast\'s, such as table["qx"]'),
    "variant": ("a projection", "bgam.plot.fan(forecast.life_expectancy(), official=...)"),
}
_CHARTS_BY_QUANTITY = {"contribution": "contributions", "excess_deaths": "excess_deaths"}


def wrong_kind(given: Any, needed: str) -> ValueError:
    """The error for a chart that `needed` something else. It names the chart for `given`."""
    name = type(given).__name__
    what, chart = f"a {name}", _CHARTS.get(name)
    if isinstance(given, xr.DataArray) and "draw" in given.dims:
        what = f"draws of {given.name or 'a result'}".replace("_", " ")
        chart = f"bgam.plot.{_CHARTS_BY_QUANTITY.get(str(given.name), 'fan')}"
    elif isinstance(given, xr.DataArray):
        what = "a DataArray without draws"
    elif isinstance(given, xr.Dataset | pd.DataFrame):
        for content, (meaning, own) in _CHARTS_BY_CONTENT.items():
            if content in given and chart is None:
                what, chart = f"{what} of {meaning}", own
    return ValueError(
        f"This chart needs {needed}, not {what}." + (f" For that, use {chart}." if chart else "")
    )


def require(given: Any, kind: type[Kind], source: str) -> Kind:
    if not isinstance(given, kind):
        raise wrong_kind(given, f"a {kind.__name__}, from {source}")
    return given


def holding(given: Any, kind: type[Kind], content: str, needed: str) -> Kind:
    """`given`, if it is a table or Dataset of that `kind` with that column or variable."""
    if not isinstance(given, kind) or content not in given:  # type: ignore[operator]
        raise wrong_kind(given, needed)
    return given


def named(given: Any, kind: type[Kind], source: str) -> dict[str, Kind]:
    """One object, under the name "", or several under the names that they were given."""
    several = given if isinstance(given, Mapping) and not isinstance(given, xr.Dataset) else None
    items = several or {"": given}
    return {str(name): require(one, kind, source) for name, one in items.items()}


def caveats_of(results: Mapping[str, Any]) -> list[str]:
    """Those of several fits or forecasts. One that is not common to all carries its name."""
    return list(
        dict.fromkeys(
            caveat if all(caveat in r.caveats for r in results.values()) else f"{name}: {caveat}"
            for name, result in results.items()
            for caveat in result.caveats
        )
    )
