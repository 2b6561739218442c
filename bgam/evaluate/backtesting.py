"""Fit models to the years up to each origin, and set their forecasts against what came next."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from bgam.core.caveats import Kind, marked
from bgam.core.cells import one_population
from bgam.core.limits import MAX_DRAWS, MAX_YEARS
from bgam.core.options import whole, wholes
from bgam.errors import DataWarning
from bgam.evaluate import plan
from bgam.evaluate.outcomes import outcomes
from bgam.evaluate.plan import Case
from bgam.evaluate.scores import caveats, warn_if_unconverged
from bgam.fitting import Fit, fit
from bgam.fitting.result import model_table
from bgam.fitting.settings import FEWEST_DRAWS, MAX_SEED, check_models_take, knots_and_priors
from bgam.models import DEPARTURES, MODELS
from bgam.models.priors import Priors, given_scales
from bgam.parallel.tasks import choose_place, progress_bar
from bgam.storage.atomic import PathLike

_MAX_BATCH_BYTES = 4 * 2**30
# Generous sizes of one sex's draw, and of the default set of transition ages.
_BYTES_A_DRAW, _USUAL_TRANSITION_AGES = 8 * 600, 16
_FIT_HORIZON = 50
_WITH_A_COLUMN = (Kind.NOT_CONVERGED, Kind.WEIGHTS_NOT_CONVERGED, Kind.PREVIEW, Kind.SIMULATED)


def backtest(
    data: xr.Dataset | Mapping[Any, xr.Dataset],
    origins: int | Iterable[int],
    *,
    horizon: int = 10,
    reference: xr.Dataset | None = None,
    ordered: str | None = None,
    models: str | Iterable[str] = ("paper", "lee-carter"),
    window: int | None = None,
    ages: Iterable[int] | None = None,
    transition_ages: Iterable[int] | None = None,
    joint: bool | None = None,
    draws: int = 2000,
    seed: int = 1,
    shock_years: Iterable[int] = (),
    exclude_years: Iterable[int] = (),
    knot_spacing: int | None = None,
    priors: Priors | None = None,
    preview: bool = False,
    engine: str = "stanli",
    sampler: str = "auto",
    executor: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Forecast from past years, and set each forecast against what was then observed.

    Parameters
    ----------
    data
        A dataset from `read`, or a dict of them by the name of the population. The populations
        along a further dimension are fitted together, and each is scored.
    origins
        The last year that each forecast may see.
    horizon
        How many years after each origin are forecast.
    reference
        The data of a large population. Each model is fitted to it up to each origin, and `data`
        against that fit.
    ordered
        As in `fit`, for the models whose departures can be in order: all but "li-lee".
    models
        Any of those that `fit` takes, such as "adaptive", "lee-carter-observed" or "m7".
    window
        Fit only this many years up to each origin. By default, fit from the first year.
    ages
        The ages to score; by default every age or closed group up to 99, a group by its first age.
        It does not change what is fitted.
    transition_ages, joint, preview, engine, sampler
        As in `fit`, for the models that have them.
    knot_spacing, priors
        Likewise. One that none of the models has is refused.
    draws, seed
        For every model.
    shock_years, exclude_years
        As in `fit`. They have no effect after an origin.
    executor, workers, checkpoint, progress
        As in `fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, population, origin, sex, age and year. `score` summarises it.

    Examples
    --------
    >>> males = data.sel(sex=["male"])
    >>> table = bgam.backtest(males, 2017, horizon=2, models="lee-carter", progress=False)
    >>> len(table)  # 100 ages in 2 years
    200
    """
    names = plan.check_models(models)
    choose_place(executor, workers)
    horizon, seed = whole("horizon", horizon, 1, MAX_YEARS), whole("seed", seed, 0, MAX_SEED)
    window = None if window is None else whole("window", window, 1, MAX_YEARS)
    ages_asked = (
        None if transition_ages is None else wholes("Each of transition_ages", transition_ages)
    )
    knot_spacing, priors = knots_and_priors(knot_spacing, priors)
    check_models_take(names, knot_spacing, priors)
    if_known: dict[str, Any] = {"transition_ages": ages_asked, "joint": joint, "preview": preview}
    if_known |= {"engine": engine, "sampler": sampler}
    common: dict[str, Any] = {
        "executor": executor,
        "workers": workers,
        "checkpoint": checkpoint,
        "seed": seed,
    }
    common |= {"draws": whole("draws", draws, FEWEST_DRAWS, MAX_DRAWS), "progress": progress}
    common["horizon"] = max(horizon, _FIT_HORIZON)
    declared = {"shock_years": shock_years, "exclude_years": exclude_years}
    left_out = {name: wholes(f"Each of {name}", years) for name, years in declared.items()}
    cases, parts = plan.split(data, origins, horizon, window, ages), {}
    # Models without an engine go first: they are quick, and so is any fault that they find.
    for name in sorted(names, key=lambda name: "engine" in MODELS[name].options):
        options: dict[str, Any] = common | {key: if_known[key] for key in MODELS[name].options}
        options["priors"] = given_scales(priors, MODELS[name].priors)
        if MODELS[name].has_knots:
            options["knot_spacing"] = knot_spacing
        if "ordered" in DEPARTURES[MODELS[name].departures].options:
            options["ordered"] = ordered
        for batch in _batches(cases, left_out, options):
            seen: dict[str, Any] = {key: batch[0].fitted(years) for key, years in left_out.items()}
            fits = _fits(batch, reference, window, {"model": name} | seen | options)
            for case in progress_bar(f"Scoring {name}", progress, iterable=batch):
                parts[name, case] = _rows(case, fits.pop(case.label), window, seed)
    table = pd.concat([parts[model, case] for model in names for case in cases], ignore_index=True)
    warn_if_unconverged(table, stacklevel=3)
    return marked(table, caveats(table))


def _fits(
    cases: Sequence[Case], reference: xr.Dataset | None, window: int | None, options: dict[str, Any]
) -> dict[str, Fit]:
    if reference is None:
        return fit({case.label: case.past for case in cases}, **options)  # type: ignore[no-any-return]
    origins = dict.fromkeys(case.origin for case in cases)
    large = {o: plan.up_to(one_population(reference), o, window) for o in origins}
    named = {f"The reference to {origin}": past for origin, past in large.items()}
    references = fit(named, **{name: one for name, one in options.items() if name != "ordered"})
    own = {name: value for name, value in options.items() if name != "transition_ages"}
    fits: dict[str, Fit] = {}
    for origin, given in zip(origins, references.values(), strict=True):
        same = {case.label: case.past for case in cases if case.origin == origin}
        fits |= fit(same, reference=given, **own)
    return fits


def _rows(case: Case, fitted: Fit, window: int | None, seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # failed checks go in the column of caveats
        forecast = fitted.forecast(to=int(case.future.year[-1]), seed=seed)
    rows = outcomes(forecast, case, seed)
    labels = {
        "model": fitted.settings["models"][0],
        "window": str(window or "all"),
        "population": rows.pop("population")
        if "population" in rows
        else [case.population] * len(rows),
        "origin": case.origin,
    }
    kinds = {caveat.kind for caveat in forecast.caveats}
    table = model_table(fitted).query("in_use")
    missed = table[table["converged"].eq(False)]
    by_sex = "sex" in table and missed["sex"].notna().all()
    missed_sex = rows["sex"].isin(missed["sex"]) if by_sex else bool(len(missed))
    marks = {
        "converged": np.logical_not(missed_sex | (Kind.WEIGHTS_NOT_CONVERGED in kinds)),
        "preview": Kind.PREVIEW in kinds,
        "simulated": Kind.SIMULATED in kinds,
        "caveats": " ".join(c for c in forecast.caveats if c.kind not in _WITH_A_COLUMN),
    }
    return rows.assign(**labels, **marks)[[*labels, *rows.columns, *marks]]


def _batches(
    cases: Sequence[Case], left_out: Mapping[str, tuple[int, ...]], options: Mapping[str, Any]
) -> Iterator[list[Case]]:
    """As many cases at a time as memory holds, among those that see the same declared years."""
    alike: dict[tuple[int, ...], list[Case]] = {}
    for case in cases:
        alike.setdefault(case.fitted(sum(left_out.values(), ())), []).append(case)
    stacked = len(options.get("transition_ages") or ()) or _USUAL_TRANSITION_AGES
    sexes = max(case.past.sizes["sex"] for case in cases)
    room = min(psutil.virtual_memory().available // 4, _MAX_BATCH_BYTES)
    size = max(room // (_BYTES_A_DRAW * options["draws"] * stacked * sexes), 1)
    for group in alike.values():
        for start in range(0, len(group), size):
            yield group[start : start + size]
