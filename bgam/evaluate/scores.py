"""Averages of a backtest's table, over the same cells for every model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bgam.core.caveats import SIMULATED, Caveat, Kind, marked, warn, warn_of
from bgam.errors import DataError
from bgam.evaluate.rules import LEVELS

EXPECTANCY_AGES = (0, 65)
_CELL = ["population", "origin", "sex", "age", "year"]
_FORECASTER = ["model", "window"]
_FIT = [*_FORECASTER, "population", "origin", "sex"]
_BAND_STARTS = (0, 1, 15, 40, 60, 80)
_BANDS = ("0", "1-14", "15-39", "40-59", "60-79", "80+")
_MOST_NAMED = 3
_NEEDED = (
    *_FIT,
    *("age", "year", "horizon", "observed", "crps", "log_score", "pit"),
    *(f"{end}_{level}" for level in LEVELS for end in ("lower", "upper")),
    *("ex_observed", "ex_median", "ex_lower_90", "ex_upper_90"),
    *("converged", "preview", "simulated"),
)


def score(table: pd.DataFrame, *, by: str | Sequence[str] = (), level: float = 0.9) -> pd.DataFrame:
    """Summarise a backtest: a row for each model, within each group of `by`.

    Within a group, models are compared on the cells that all of them forecast, and a warning
    says when that leaves some out.

    Parameters
    ----------
    table
        What `backtest` returned, some of its rows, or several such tables concatenated.
    by
        Any of "horizon", "age_band", "sex", "population", "origin", "age", "year", or a column
        that you added.
    level
        The central interval whose coverage and width are given: 0.5, 0.8, 0.9 or 0.95.

    Returns
    -------
    pandas.DataFrame
        `cells`, and their mean `crps`, `log_score`, `coverage` and `width`. `e0_error` and
        `e65_error` are mean absolute errors of median life expectancy in years, and `e0_bias`
        and `e65_bias` are forecast minus observed. `e0_crps`, `e0_coverage`, `e65_crps` and
        `e65_coverage` judge the whole distribution of life expectancy.
        A `note` column appears where a fit did not converge, has caveats or is a preview, or the
        data are simulated.

    Examples
    --------
    >>> males = data.sel(sex=["male"])
    >>> table = bgam.backtest(males, 2017, horizon=2, models="lee-carter", progress=False)
    >>> bgam.score(table, by="horizon")["cells"].tolist()
    [100, 100]
    """
    if level not in [percent / 100 for percent in LEVELS]:
        valid = ", ".join(str(percent / 100) for percent in LEVELS)
        raise ValueError(f"A backtest keeps no interval of level {level!r}. Use one of: {valid}.")
    rows, keys = comparable(table, by)
    lower, upper = (rows[f"{end}_{round(100 * level)}"] for end in ("lower", "upper"))
    measures = {
        "crps": rows["crps"],
        "log_score": rows["log_score"],
        "coverage": rows["observed"].between(lower, upper),
        "width": upper - lower,
    }
    for age in EXPECTANCY_AGES:
        error = (rows["ex_median"] - rows["ex_observed"]).where(rows["age"] == age)
        measures |= {f"e{age}_error": error.abs(), f"e{age}_bias": error}
    # A table of bgam 0.1 has only the 90% interval.
    crps, pit = (rows.get(name, pd.Series(np.nan, rows.index)) for name in ("ex_crps", "ex_pit"))
    covered = ((pit - 0.5).abs() <= level / 2).astype(float).where(pit.notna())
    if level == 0.9:
        covered = (
            rows["ex_observed"].between(rows["ex_lower_90"], rows["ex_upper_90"]).astype(float)
        )
        covered = covered.where((rows["ex_observed"] + rows["ex_lower_90"]).notna())
    for age in EXPECTANCY_AGES:
        measures[f"e{age}_crps"] = crps.where(rows["age"] == age)
        measures[f"e{age}_coverage"] = covered.where(rows["age"] == age)
    groups = pd.DataFrame(measures).groupby(
        [rows[key] for key in keys], observed=True, dropna=False
    )
    result = groups.mean()
    result.insert(0, "cells", groups.size())
    fits = rows.drop_duplicates(list(dict.fromkeys(keys + _FIT)))
    notes = [_note(group) for _, group in fits.groupby(keys, observed=True, dropna=False)]
    result = (result.assign(note=notes) if any(notes) else result).reset_index()
    result = result.astype({name: str for name in _FORECASTER if name in keys})
    result.attrs = dict(rows.attrs)
    return result


def comparable(table: pd.DataFrame, by: str | Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows on which models can be compared, with their caveats, and the columns to group by."""
    _check(table)
    rows = table.reset_index(drop=True)
    rows.attrs = {}
    for name in _FORECASTER:
        labels = rows[name].astype(str)
        rows[name] = pd.Categorical(labels, list(labels.unique()))
    if "age_band" not in rows:
        rows["age_band"] = pd.cut(rows["age"], [*_BAND_STARTS, np.inf], right=False, labels=_BANDS)
    groups = _groups(rows, by)
    if rows.duplicated(_FORECASTER + _CELL).any():
        raise DataError(
            "The table has the same cell twice for one model. Before concatenating backtests, "
            "give each its own name, as in table.assign(model='paper, joint')."
        )
    forecaster = rows.groupby(_FORECASTER, observed=True).ngroup()
    shared = forecaster.groupby([rows[key] for key in _CELL], dropna=False).transform("size")
    within = [np.zeros(len(rows)), *(rows[key] for key in groups)]
    kept = shared >= forecaster.groupby(within, observed=True, dropna=False).transform("nunique")
    left_out = "" if kept.all() else _left_out(rows, kept)
    rows = rows[kept]
    warn_if_unconverged(rows, stacklevel=4)
    marked(rows, [*caveats(rows), left_out])
    return rows, [*groups, "model", *(["window"] if rows["window"].nunique() > 1 else [])]


def caveats(table: pd.DataFrame) -> list[str]:
    """What a viewer must be told. It comes from columns, because a CSV file loses attrs."""
    sentences: list[str] = []
    if table["simulated"].any():
        sentences.append(SIMULATED)
    if table["preview"].any():
        names = ", ".join(table.loc[table["preview"], "model"].unique())
        sentences.append(f"Approximate preview, not sampled: {names}.")
    if not table["converged"].all():
        sentences.append(_unconverged(table))
    told = table[has_caveats(table)].drop_duplicates(_FIT[:-1])
    shown = told.head(_MOST_NAMED).itertuples()
    sentences += [f"{f.model} for {f.population} to {f.origin}: {f.caveats}" for f in shown]
    if len(told) > _MOST_NAMED:
        sentences.append(f"The column `caveats` has those of {len(told) - _MOST_NAMED} more fits.")
    return sentences


def has_caveats(rows: pd.DataFrame) -> pd.Series:
    """A CSV file gives NaN for none, and a table of bgam 0.1 has no such column."""
    texts = rows.get("caveats", pd.Series("", rows.index))
    return texts.notna() & texts.ne("")


def warn_if_unconverged(table: pd.DataFrame, stacklevel: int) -> None:
    """Warn, naming the fits, if any did not converge."""
    if not table["converged"].all():
        warn([Caveat(_unconverged(table), Kind.NOT_CONVERGED)], stacklevel=stacklevel)


def _check(table: pd.DataFrame) -> None:
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"Expected the table from bgam.backtest, not a {type(table).__name__}.")
    if missing := [name for name in _NEEDED if name not in table]:
        raise DataError(
            f"This is not a table from bgam.backtest: it has no column {missing[0]!r}. "
            "Pass that table with all its columns, and not its scores."
        )
    if table.empty:
        raise DataError("The backtest's table has no rows. Check how they were selected.")


def _groups(rows: pd.DataFrame, by: str | Sequence[str]) -> list[str]:
    groups = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for name in groups:
        if name not in rows:
            valid = ", ".join(map(repr, ["horizon", "age_band", *_CELL]))
            raise ValueError(f"Cannot score by {name!r}. Use any of: {valid}.")
    return [name for name in groups if name not in _FORECASTER]


def _left_out(rows: pd.DataFrame, kept: pd.Series) -> str:
    if not kept.any():
        raise DataError(
            "No cell was forecast by every model in the table. Backtest them on the same "
            "populations, origins and ages, or score each alone."
        )
    ages = rows.loc[~kept, "age"]
    sentence = (
        f"Models are compared on the cells that all of them forecast, which leaves out "
        f"{len(ages):,} rows at ages {ages.min()} to {ages.max()}."
    )
    warn_of(sentence, stacklevel=4)
    return sentence


def _unconverged(rows: pd.DataFrame) -> str:
    fits = rows[~rows["converged"]].drop_duplicates(_FIT)
    names = [f"{f.model} for {f.population}, {f.sex}, to {f.origin}" for f in fits.itertuples()]
    more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"Did not converge, so scores may be wrong: {'; '.join(names[:_MOST_NAMED])}{more}."


def _note(fits: pd.DataFrame) -> str:
    fits = fits.drop_duplicates(_FIT)
    parts = {
        f"{(~fits['converged']).sum()} of {len(fits)} not converged": not fits["converged"].all(),
        f"{has_caveats(fits).sum()} of {len(fits)} with caveats": has_caveats(fits).any(),
        "approximate preview": fits["preview"].any(),
        "simulated data": fits["simulated"].any(),
    }
    return "; ".join(text for text, applies in parts.items() if applies)
