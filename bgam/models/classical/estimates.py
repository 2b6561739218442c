"""From a model's terms and one sex's cells to draws of all that its forecasts need."""

from dataclasses import dataclass, replace

import numpy as np

from bgam.core.arrays import Bools, Floats, Ints
from bgam.errors import DataError
from bgam.models.classical.poisson import Estimate, UsedCells
from bgam.models.classical.series import interpolate, random_walk
from bgam.models.classical.terms import LEE_CARTER, NO_PENALTY, Fitted, Terms, fit_terms

# Cohorts seen in fewer cells are left out of the fit. The youngest of them are forecast.
_MIN_COHORT_CELLS = 4
_MIN_COHORTS = 10
_JUMP_OFF_YEARS = 3
# Where no constraint fixes the trend of the cohort effect, the period index can all but cancel
# it. The likelihood then has a ridge on either side of no trend, and a search starts on each.
_STARTING_TRENDS = (0.0, -0.1)
# A search that ends at a steeper trend, in log m a year, has run up a ridge with no maximum.
_STEEPEST_TREND = 0.25


@dataclass(frozen=True, eq=False)
class Grid:
    """The consecutive ages and years at which parameters are wanted."""

    ages: Ints
    years: Ints


def fit_lee_carter(cells: UsedCells, effect_sd: float | None = None) -> Estimate:
    """Estimate (a, b, k) in log m = a(x) + b(x) k(t), as Brouhns, Denuit and Vermunt (2002) do."""
    penalty_sds = dict.fromkeys("bk", effect_sd) if effect_sd else {}
    return fit_terms(replace(LEE_CARTER, penalty_sds=penalty_sds), cells).estimate


def maximum_likelihood(terms: Terms, cells: UsedCells) -> Fitted:
    """The model's estimate, from the cells of those cohorts that are seen often enough."""
    cells = _fittable(terms, cells)
    if not terms.has_cohort_trend:
        return fit_terms(terms, cells)
    fits = [fit_terms(terms, cells, cohort_trend) for cohort_trend in _STARTING_TRENDS]
    return _flagged_if_steep(min(fits, key=lambda fitted: fitted.estimate.deviance))


def refitted(start: Fitted, cells: UsedCells) -> Fitted:
    """As `maximum_likelihood`, from the estimate for other deaths in the same cells."""
    return _flagged_if_steep(start.refitted(_fittable(start.terms, cells)))


def drawn_estimates(
    fitted: Fitted, draws: int, rng: np.random.Generator, antithetic: bool
) -> Floats:
    """By (draw, parameter)."""
    estimate = fitted.estimate
    if fitted.terms.has_cohort_trend:
        # Along the ridge the errors are far from normal, and the rates hardly change. So the draws
        # keep the estimated trend.
        estimate = estimate.given(fitted.cohort_trend_weights)
    return estimate.draw(draws, rng, antithetic=antithetic)


def outside_corners(birth_years: Ints) -> Bools:
    """For each cell, whether its cohort is seen often enough to be fitted."""
    _, cohort, sizes = np.unique(birth_years, return_inverse=True, return_counts=True)
    return sizes[cohort] >= _MIN_COHORT_CELLS


def path_parameters(
    terms: Terms, fitted: Fitted, drawn: Floats, grid: Grid, rng: np.random.Generator | None
) -> dict[str, Floats]:
    """The parameters of `ClassicalPaths` by (draw, ...), from `drawn` values of the estimate."""
    cells, draws = fitted.cells, len(drawn)
    best, effects = fitted.effects(fitted.estimate.best), fitted.effects(drawn)
    by_age = {
        name: interpolate(effects[name], cells.ages, grid.ages) for name in "asb" if name in effects
    }
    if terms.loadings is None:
        loadings = by_age["b"][..., None]
    else:
        loadings = np.tile(terms.known_loadings(grid.ages, cells.ages), (draws, 1, 1))
    indices = best["k"].reshape(-1, len(cells.years))
    drawn_indices = effects["k"].reshape(draws, *indices.shape)
    parameters = {
        "age_level": by_age.get("a", np.zeros((draws, len(grid.ages)))),
        "age_loading": loadings,
        **random_walk(indices, drawn_indices, cells.years, grid.years, rng),
    }
    if "s" in by_age:
        parameters |= _with_time_as_index(parameters, by_age["s"], grid.years - cells.years.mean())
    if terms.cohort:
        past = np.arange(grid.years[0] - grid.ages[-1], cells.cohorts[-1] + 1)
        series = interpolate(best["g"], cells.cohorts, past[past >= cells.cohorts[0]])
        parameters |= terms.cohort(series, draws, rng)
        parameters["cohort_effect"] = interpolate(effects["g"], cells.cohorts, past)
    return parameters


def _with_time_as_index(
    parameters: dict[str, Floats], slope: Floats, time: Floats
) -> dict[str, Floats]:
    """s(x) (t − t̄) as a last period index, which has a drift of 1 and no innovations."""
    indices, drift = parameters["period_index"], parameters["period_drift"]
    time = np.broadcast_to(time[: indices.shape[-1]], indices[:, :1].shape)
    return {
        "age_loading": np.concatenate([parameters["age_loading"], slope[..., None]], axis=-1),
        "period_index": np.concatenate([indices, time], axis=1),
        "period_drift": np.column_stack([drift, np.ones(len(drift))]),
        "period_step_root": np.pad(parameters["period_step_root"], [(0, 0), (0, 1), (0, 1)]),
    }


def jump_off(
    parameters: dict[str, Floats], cells: UsedCells, grid: Grid, rng: np.random.Generator | None
) -> Floats:
    """By (draw, age), the log of observed over Lee–Carter's fitted deaths in the last years."""
    last = cells.column >= len(cells.years) - _JUMP_OFF_YEARS
    row = cells.ages[cells.row[last]] - grid.ages[0]
    index = parameters["period_index"][:, 0, cells.years[cells.column[last]] - grid.years[0]]
    rates = np.exp(parameters["age_level"][:, row] + parameters["age_loading"][:, row, 0] * index)
    by_age = np.eye(len(grid.ages))[row]
    # One death added to each side keeps an age with few of them near its fitted rate.
    observed = cells.deaths[last] @ by_age + 1
    if rng is not None:
        observed = rng.standard_gamma(observed, (len(rates), len(grid.ages)))
    return np.log(observed / ((rates * cells.exposure[last]) @ by_age + 1)) * by_age.any(axis=0)


def _fittable(terms: Terms, cells: UsedCells) -> UsedCells:
    if terms.cohort:
        cells = _without_corners(cells)
    if NO_PENALTY in terms.penalty_sds.values():
        _require_deaths_throughout(terms, cells)
    return cells


def _flagged_if_steep(fitted: Fitted) -> Fitted:
    if fitted.terms.has_cohort_trend and not abs(fitted.cohort_trend) < _STEEPEST_TREND:
        return replace(fitted, estimate=replace(fitted.estimate, converged=False))
    return fitted


def _without_corners(cells: UsedCells) -> UsedCells:
    kept = outside_corners(cells.birth_years)
    if (count := len(np.unique(cells.birth_years[kept]))) < _MIN_COHORTS:
        raise DataError(
            f"A model with a cohort effect needs {_MIN_COHORTS} cohorts with {_MIN_COHORT_CELLS} "
            f"cells each, and these data have {count}. Give it more ages or years."
        )
    age, year = cells.ages[cells.row], cells.years[cells.column]
    return UsedCells.of(age[kept], year[kept], cells.deaths[kept], cells.exposure[kept])


def _require_deaths_throughout(terms: Terms, cells: UsedCells) -> None:
    """Without a penalty, an effect that meets no deaths has no finite estimate."""
    labels = {"in": cells.years[cells.column], "among those born in": cells.birth_years}
    if terms.level:
        labels["at age"] = cells.ages[cells.row]
    for where, label in labels.items():
        if (empty := np.setdiff1d(label, label[cells.deaths > 0])).size:
            raise DataError(
                f"There are no deaths {where} {empty[0]}, so this model has no estimate. Select "
                'ages and years with more deaths, or use model="apci" or "lee-carter".'
            )
