"""One table that compares fits: how they fit, how they forecast the past, and what they give."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bgam.core.ages import PENSION_AGE
from bgam.core.caveats import Caveat, Kind, marked, warn_of
from bgam.core.cells import SEXES, further_dims
from bgam.core.options import fraction, is_single
from bgam.errors import DataError, DataWarning
from bgam.evaluate.in_sample import MEASURES, InSample, on_shared_cells
from bgam.evaluate.scores import has_caveats, score
from bgam.fitting import Fit
from bgam.fitting.result import layer_of, model_table
from bgam.forecasting.forecast import Forecast
from bgam.forecasting.quantities.interest import Interest

_SCORES = ("crps", "coverage", "e65_error")
# What the column `note` says of each kind of caveat.
_NOTES = {
    Kind.NOT_CONVERGED: "not converged",
    Kind.PREVIEW: "preview",
    Kind.WEIGHTS_NOT_CONVERGED: "weights not converged",
    Kind.SEVERAL_MODES: "several modes",
    Kind.LARGE_COHORT_EFFECTS: "large cohort effects",
    Kind.IMPLAUSIBLE: "failed a check",
    Kind.SHOCK: "recent shock",
    Kind.DATA: "doubtful data",
    Kind.EARLIER_MODEL: "earlier model",
    Kind.SIMULATED: "simulated data",
}


def compare_models(
    fits: Iterable[Fit] | Mapping[str, Fit],
    backtest: pd.DataFrame | None = None,
    *,
    interest: Interest,
    age: int = PENSION_AGE,
    year: int | None = None,
    level: float = 0.9,
    seed: int = 1,
) -> pd.DataFrame:
    """Set fits of one population side by side, with a row for each sex and model.

    `bgam.plot.model_comparison` draws the table.

    Parameters
    ----------
    fits
        A list of fits, which go by the names of their models, or a dict of them by name.
    backtest
        From `bgam.backtest`, with the same names in its column `model`.
    interest, age, year
        For a cohort's life expectancy, and its annuity paid yearly in advance. The year is by
        default the first after the data.
    level
        The probability of every interval. With a backtest it is 0.5, 0.8, 0.9 or 0.95.
    seed
        For the forecasts.

    Returns
    -------
    pandas.DataFrame
        `deviance` (Poisson) and `looic` are over the `cells` that every model was fitted to, and
        lower is better. `parameters` is the number, or for a Bayesian model the effective number,
        over all its `fitted_cells`. A backtest adds `crps`, `coverage` and `e65_error`, as in
        `score`. `life_expectancy` and `annuity` are medians, each with a `_lower` and an `_upper`.
        `note` has each row's caveats in brief, and `attrs["caveats"]` has them in full.

    Examples
    --------
    >>> males = data.sel(sex=["male"], age=slice(60, 89))
    >>> fits = [bgam.fit(males, model=name, progress=False) for name in ("lee-carter", "apci")]
    >>> bgam.compare_models(fits, interest=0.03)[["model", "cells", "parameters"]]
            model  cells  parameters
    0  lee-carter    738        83.0
    1        apci    738       128.0
    """
    named, level = _named(fits), fraction("level", level, 0.01, 0.999)
    if year is None:
        year = max(int(fit.data["year"].max()) for fit in named.values()) + 1
    if not (is_single(age) and is_single(year)):
        raise ValueError("Models are compared at one age and in one year.")
    scores = None if backtest is None else _scores(backtest, list(named), level)
    rows, caveats = [], {}
    for name, fit in named.items():
        try:
            forecast = _forecast(fit, year, seed)
            values = _values(forecast, age, year, interest, level)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        caveats[name] = forecast.caveats
        for sex, own in values.items():
            rows.append({"sex": sex, "model": name, **own, "notes": _notes(fit, forecast, sex)})
    table = pd.DataFrame(rows).sort_values("sex", kind="stable", ignore_index=True)
    measures, of_fit = _in_sample(named, table)
    parts = [measures] if scores is None else [measures, _matched(scores, table, named)]
    notes = zip(table.pop("notes"), *(part.pop("note") for part in parts), strict=True)
    table["note"] = ["; ".join(filter(None, [*own, *more])) for own, *more in notes]
    table = pd.concat([table.iloc[:, :2], *parts, table.iloc[:, 2:]], axis=1)
    table.attrs = {"age": age, "year": year, "level": level}
    table.attrs["interest"] = forecast.annuity(age, interest=interest, year=year).attrs["interest"]
    of_backtest = "" if scores is None else scores.attrs.get("caveats", "")
    of_backtest = of_backtest and f"In the backtest: {of_backtest}"
    return marked(table, [*_by_name(caveats), *of_fit, of_backtest])


def _named(fits: Any) -> dict[str, Fit]:
    given = list(fits.values() if isinstance(fits, Mapping) else fits) if np.iterable(fits) else []
    if not given or not all(isinstance(fit, Fit) for fit in given):
        raise ValueError("compare_models takes a list of fits from bgam.fit, or a dict of them.")
    names = [" + ".join(fit.settings["models"]) for fit in given]
    if isinstance(fits, Mapping):
        names = list(map(str, fits))
    for name, fit in zip(names, given, strict=True):
        if names.count(name) > 1:
            raise ValueError(
                f"Two fits go by the name {name!r}. Give a dict, with a name of its own for each."
            )
        if dims := further_dims(fit.data):
            raise ValueError(
                f"{name} is a fit of several populations, by {dims[0]}, and models are compared on "
                "one. Give fit.common, or fit one population."
            )
    return dict(zip(names, given, strict=True))


def _forecast(fit: Fit, year: int, seed: int) -> Forecast:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # failed checks go in the notes
        return fit.forecast(max(year, int(fit.data["year"].max())), seed=seed)


def _values(
    forecast: Forecast, age: int, year: int, interest: Interest, level: float
) -> dict[str, dict[str, float]]:
    """By sex, the medians and the ends of the intervals."""
    draws = {
        "life_expectancy": forecast.life_expectancy(age, "cohort", year=year),
        "annuity": forecast.annuity(age, interest=interest, year=year),
    }
    levels = {"": 0.5, "_lower": (1 - level) / 2, "_upper": (1 + level) / 2}
    return {
        sex: {
            name + end: one.sel(sex=sex).quantile(probability).item()
            for name, one in draws.items()
            for end, probability in levels.items()
        }
        for sex in draws["annuity"]["sex"].to_numpy().tolist()
    }


def _notes(fit: Fit, forecast: Forecast, sex: str) -> list[str]:
    """The forecast's caveats in brief, without those that are known to be another sex's."""
    stack, models, checks = layer_of(fit).stack, model_table(fit), forecast.checks()
    members = [member for member in stack.members if sex in member.sexes]
    of_models = [m.caveats([one for one in members if one.model == m]) for m in stack.models]
    missed, failed = models[models["converged"].eq(False)], checks[~checks["passed"]]
    kinds = {caveat.kind for caveat in forecast.caveats}
    for kind, faults in {Kind.NOT_CONVERGED: missed, Kind.IMPLAUSIBLE: failed}.items():
        if len(faults) and "sex" in faults and faults["sex"].isin(set(SEXES) - {sex}).all():
            kinds.discard(kind)
    if not any(of_models):
        kinds.discard(Kind.LARGE_COHORT_EFFECTS)
    notes = [note for kind, note in _NOTES.items() if kind in kinds]
    if kinds - set(_NOTES):
        notes.append("other caveats")
    if youngest := max(model.youngest for model in stack.models):
        notes.append(f"for ages {youngest}+")
    return notes


def _in_sample(fits: Mapping[str, Fit], rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The measures of fit for each row with a `note`, and any caveat on them."""
    table = pd.DataFrame(np.nan, rows.index, list(MEASURES)).assign(note="fit not comparable")
    for sex, own in rows.groupby("sex"):
        layers = {name: layer_of(fits[name]) for name in own["model"]}
        samples = {
            n: InSample.of(one.stack, str(sex)) for n, one in layers.items() if not one.members
        }
        measures = (on_shared_cells(samples) if samples else None) or {}
        for row, name in own["model"].items():
            if name in measures:
                table.loc[row] = measures[name] | {"note": ""}
    table = table.astype({"cells": "Int64", "fitted_cells": "Int64"})
    if table["cells"].notna().all():
        return table, []
    text = (
        "Measures of fit are left empty where they are not comparable: the fits share no cell, "
        "their data differ in one, or a fit has a reference."
    )
    warn_of(text, stacklevel=3)
    return table, [text]


def _scores(backtest: pd.DataFrame, names: list[str], level: float) -> pd.DataFrame:
    """Of these models alone, so that no other narrows the cells that they are scored on."""
    if not isinstance(backtest, pd.DataFrame) or "model" not in backtest:
        raise ValueError("backtest= takes the table from bgam.backtest.")
    own = backtest[backtest["model"].isin(names)]
    if own.empty:
        raise DataError(
            f"The backtest has none of these models: {', '.join(names)}. Give it their names, as "
            f"in table.assign(model={names[0]!r})."
        )
    scores = score(own, by="sex", level=level)
    if (twice := scores.duplicated(["sex", "model"])).any():
        raise DataError(
            f"The backtest has {scores.loc[twice, 'model'].iloc[0]} with more than one window. "
            "Keep the rows of the one that the fit has."
        )
    marks = own.assign(has_caveats=has_caveats(own), window=own["window"].astype(str))
    marks = marks.groupby(["sex", "model"], as_index=False).agg(
        {"converged": "all", "preview": "any", "has_caveats": "any", "window": "first"}
    )
    table = scores[["sex", "model", "cells", *_SCORES]].merge(marks)
    return marked(table, [scores.attrs.get("caveats", "")])


def _matched(scores: pd.DataFrame, rows: pd.DataFrame, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The scores of each row, with a `note`."""
    found = rows[["sex", "model"]].merge(scores, how="left")
    notes = []
    for row in found.itertuples():
        if pd.isna(row.cells):
            notes.append("no backtest")
            continue
        doubts = {
            "backtest not converged": not row.converged,
            "backtest is a preview": row.preview,
            "backtest has caveats": row.has_caveats,
            "backtest has another window": row.window
            != str(fits[str(row.model)].settings["window"] or "all"),
        }
        notes.append("; ".join(note for note, applies in doubts.items() if applies))
    return found[list(_SCORES)].assign(note=notes)


def _by_name(caveats: Mapping[str, Iterable[Caveat]]) -> list[str]:
    """Each caveat once, after the names of the fits that have it, unless all do."""
    holders: dict[str, list[str]] = {}
    for name, own in caveats.items():
        for caveat in own:
            holders.setdefault(caveat, []).append(name)
    return [
        text if len(names) == len(caveats) else f"{', '.join(names)}: {text}"
        for text, names in holders.items()
    ]
