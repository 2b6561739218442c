"""Period and cohort effects as time series, with the uncertainty of their own parameters.

Volatility comes from the best estimates of the effects. Their draws would count the error of
estimation a second time, since the best estimates already hold it once.

Both models of the cohort effect g are written as one equation for its change Δg:

    Δg(c) = intercept + persistence Δg(c − 1) − reversion g(c − 1) + sd ε(c)

Given None for its random numbers, each function returns one draw: the central estimates.
"""

import numpy as np
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.special import softmax

from bgam.core.arrays import Floats, Ints
from bgam.core.cells import Cells

_CHILDREN = 10
_MAX_PERSISTENCE = 0.99
# Partial autocorrelations, closest together near ±1, where their posterior is narrowest.
_PARTIALS = np.cos(np.pi * (np.arange(100) + 0.5) / 100)


def interpolate(values: Floats, known: Ints, wanted: Ints) -> Floats:
    """`values` at `wanted` along their last axis: straight between `known`, level outside."""
    if np.array_equal(known, wanted):
        return values.copy()
    return values @ np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])


def from_middles(cells: Cells, ages: Ints) -> Floats:
    """By (age, group), the weights that give single ages' values from those of the groups.

    They lie on straight lines through the middle ages, but are level within groups of children.
    """
    middles, units = (cells.ages + cells.ends - 1) // 2, np.eye(len(cells.ages))
    own_group = units[(np.searchsorted(cells.ages, ages, side="right") - 1).clip(min=0)]
    lines = make_interp_spline(middles, units, k=1)(ages)
    return np.where((own_group @ cells.ages < _CHILDREN)[:, None], own_group, lines)


def random_walk(
    best: Floats, drawn: Floats, years: Ints, wanted: Ints, rng: np.random.Generator | None
) -> dict[str, Floats]:
    """Indices (index, year), with draws (draw, index, year), as a walk with drift.

    `years` may have gaps. Drift and covariance are drawn from their posterior under Jeffreys's
    prior. `period_step_root` is the lower Cholesky factor of a step's covariance.
    """
    draws, indices, _ = drawn.shape
    gaps, span = np.diff(years), years[-1] - years[0]
    innovations = (np.diff(best) - (best[:, -1:] - best[:, :1]) / span * gaps) / np.sqrt(gaps)
    scatter = innovations @ innovations.T + 1e-14 * np.eye(indices)
    drift = (drawn[..., -1:] - drawn[..., :1]) / span
    if rng is None:
        root = np.linalg.cholesky(scatter[None] / (len(gaps) - 1))
    else:
        covariance = stats.invwishart.rvs(len(gaps) - 1, scatter, size=draws, random_state=rng)
        root = np.linalg.cholesky(np.reshape(covariance, (draws, indices, indices)))
        drift += root @ rng.standard_normal((draws, indices, 1)) / np.sqrt(span)
    period = interpolate(drawn, years, wanted[wanted <= years[-1]])
    return {"period_index": period, "period_drift": drift[..., 0], "period_step_root": root}


def cohort_arima(best: Floats, draws: int, rng: np.random.Generator | None) -> dict[str, Floats]:
    """Draws of the parameters of an ARIMA(1, 1, 0) with drift, which has no reversion."""
    changes = np.diff(best)
    design = np.column_stack([np.ones(len(changes) - 1), changes[:-1]])
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ changes[1:]
    squares = np.sum((changes[1:] - design @ coefficients) ** 2)
    if rng is None:
        sd, errors = np.sqrt([squares / (len(design) - 2)]), np.zeros((2, 1))
    else:
        sd = np.sqrt(squares / rng.chisquare(len(design) - 2, draws))
        errors = inverse @ rng.standard_normal((len(design), draws))
    intercept, persistence = coefficients[:, None] + sd * errors
    persistence = np.clip(persistence, -_MAX_PERSISTENCE, _MAX_PERSISTENCE)
    return {"cohort_intercept": intercept, "cohort_persistence": persistence, "cohort_sd": sd}


def cohort_ar2(best: Floats, draws: int, rng: np.random.Generator | None) -> dict[str, Floats]:
    """Draws of the parameters of a stationary AR(2) with a mean, from its exact likelihood.

    The two partial autocorrelations have a flat prior, and are drawn from a grid. Given them, the
    mean and the sd are those of a regression with Jeffreys's prior.
    """
    first, second = (grid.reshape(-1, 1) for grid in np.meshgrid(_PARTIALS, _PARTIALS))
    lag_1, lag_2 = first * (1 - second), second
    scale_1, scale_2 = np.sqrt((1 - first**2) * (1 - second**2)), np.sqrt(1 - second**2)

    # The later innovations are combinations of four columns: three lags, and a constant. Their
    # triangular factor has the same sums of squares and products, in four rows.
    columns = np.column_stack([best[2:], best[1:-1], best[:-2], np.ones(len(best) - 2)])
    *lags, ones = np.linalg.qr(columns).R.T

    def innovations(series: Floats, lagged: list[Floats]) -> Floats:
        """By (point of the grid, row), all with the same variance."""
        later = lagged[0] - lag_1 * lagged[1] - lag_2 * lagged[2]
        return np.hstack([scale_1 * series[0], scale_2 * (series[1] - first * series[0]), later])

    response, constant = innovations(best, lags), innovations(np.ones(2), [ones] * 3)
    information = np.sum(constant**2, axis=1)
    mean = np.sum(constant * response, axis=1) / information
    squares = np.sum((response - mean[:, None] * constant) ** 2, axis=1) + 1e-30
    # The grid's spacing is in proportion to scale_1, which so counts twice.
    log_weights = np.log(scale_1**2 * scale_2)[:, 0] - np.log(information) / 2
    log_weights -= (len(best) - 1) / 2 * np.log(squares)
    weights, reversion = softmax(log_weights), (1 - lag_1 - lag_2)[:, 0]
    if rng is None:
        at_points = [reversion * mean, -lag_2[:, 0], reversion, np.sqrt(squares / (len(best) - 1))]
        values = list(np.array(at_points) @ weights[:, None])
    else:
        point = rng.choice(len(mean), draws, p=weights)
        sd = np.sqrt(squares[point] / rng.chisquare(len(best) - 1, draws))
        drawn_mean = mean[point] + sd / np.sqrt(information[point]) * rng.standard_normal(draws)
        values = [reversion[point] * drawn_mean, -lag_2[point, 0], reversion[point], sd]
    names = ("cohort_intercept", "cohort_persistence", "cohort_reversion", "cohort_sd")
    return dict(zip(names, values, strict=True))


COHORT_SERIES_IN_WORDS: dict[object, str] = {
    cohort_arima: "Their effect goes on from that of the last cohort: an ARIMA(1, 1, 0) with drift",
    cohort_ar2: "Their effect returns to the mean of the fitted cohorts: a stationary AR(2)",
}
