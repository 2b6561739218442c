"""The age-period-cohort family: which terms a model has, and their estimate from one sex's cells.

Every member is a case of

    link(m) = a(x) + s(x) (t − t̄) + Σ bᵢ(x) kᵢ(t) + g(t − x)

with Poisson deaths, at age x in year t.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from bgam.core.arrays import Floats, Ints
from bgam.models.classical.poisson import Estimate, Problem, UsedCells, estimate, estimate_near

# Standard deviations of the penalty. The data outweigh it wherever there are a few deaths.
_LEVEL_SD, _EFFECT_SD = 5.0, 2.0
# For terms that can all but cancel each other, where the usual penalty would decide the estimate.
NO_PENALTY = 300.0
# A search up a ridge with no maximum would go on for ever.
_MOST_STEPS, _MOST_STEPS_ON_RIDGE = 500, 150

# A known bᵢ(x), from x − x̄ and from the variance of the fitted ages.
Loading = Callable[[Floats, float], Floats]
# A time series for g: from its estimate, that many draws of the parameters that carry it on.
# Without random numbers it gives one draw, their central estimate.
CohortSeries = Callable[[Floats, int, np.random.Generator | None], dict[str, Floats]]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The terms of one model, and the constraints that identify them.

    There is a period index kᵢ for each of `loadings`; with None there is one, and its b(x) is
    estimated. `level` adds a(x), `slope` adds s(x), and `cohort` adds g. The link is log m, or
    with `logit` it is logit q.

    A number of constraints n makes an effect orthogonal to the first n powers of its year or its
    year of birth. So for a cohort effect, 2 stands for Σ g(c) = 0 and Σ c g(c) = 0.
    `penalty_sds` replaces the usual penalty on the effects that it names by their letters.
    """

    loadings: tuple[Loading, ...] | None
    level: bool = False
    slope: bool = False
    cohort: CohortSeries | None = None
    period_constraints: int = 0
    cohort_constraints: int = 0
    logit: bool = False
    penalty_sds: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def has_cohort_trend(self) -> bool:
        """Whether g may have a linear trend."""
        return self.cohort is not None and self.cohort_constraints < 2

    @property
    def most_steps(self) -> int:
        return _MOST_STEPS_ON_RIDGE if self.has_cohort_trend else _MOST_STEPS

    def known_loadings(self, ages: Ints, fitted_ages: Ints) -> Floats:
        """By (age, index)."""
        centred, variance = ages - fitted_ages.mean(), float(fitted_ages.var())
        return np.column_stack([loading(centred, variance) for loading in self.loadings or ()])

    def log_rate(self, predictor: Floats) -> Floats:
        """log m. Under the logit link, q = 1 − exp(−m)."""
        return np.log(np.logaddexp(0, predictor)) if self.logit else predictor


LEE_CARTER = Terms(level=True, loadings=None, period_constraints=1)


class _Effect(NamedTuple):
    """Parameters by age, by year or by cohort, of which cell i takes the one at `place[i]`."""

    letter: str
    place: Ints
    start: Floats
    constraints: Floats
    times: Floats | float = 1.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """An estimate for `problem`. `letters` has the effect of each parameter: a, s, b, k or g."""

    terms: Terms
    problem: Problem
    estimate: Estimate
    letters: np.ndarray

    @property
    def cells(self) -> UsedCells:
        return self.problem.cells

    def refitted(self, cells: UsedCells) -> "Fitted":
        """To other deaths in the same cells, from this estimate."""
        problem = replace(self.problem, cells=cells)
        found = estimate_near(problem, self.estimate, self.terms.most_steps)
        return replace(self, problem=problem, estimate=found)

    @property
    def cohort_trend_weights(self) -> Floats:
        """The weights of the parameters in the least-squares slope of g."""
        centred = self.cells.cohorts - self.cells.cohorts.mean()
        weights = np.zeros(len(self.letters))
        weights[self.letters == "g"] = centred / (centred @ centred)
        return weights

    @property
    def cohort_trend(self) -> float:
        return float(self.cohort_trend_weights @ self.estimate.best)

    def effects(self, parameters: Floats) -> dict[str, Floats]:
        """Each effect by its letter, from all the parameters on the last axis.

        A linear trend in g is moved into a and s, so that a forecast counts it as trend.
        """
        effects = {name: parameters[..., self.letters == name] for name in set(self.letters)}
        if self.terms.has_cohort_trend:
            cells, trend = self.cells, self.cohort_trend
            effects["g"] -= trend * (cells.cohorts - cells.cohorts.mean())
            effects["a"] += trend * (cells.years.mean() - cells.ages - cells.cohorts.mean())
            effects["s"] = np.full(effects["a"].shape, trend)
        return effects


def fit_terms(terms: Terms, cells: UsedCells, cohort_trend: float = 0.0) -> Fitted:
    """Poisson maximum likelihood. The search starts where g has this slope."""
    effects = _effects(terms, cells, cohort_trend)
    sizes = [len(effect.start) for effect in effects]
    letters = [effect.letter for effect in effects]
    places = np.column_stack([effect.place for effect in effects]) + np.cumsum([0, *sizes[:-1]])
    known = np.column_stack([np.broadcast_to(effect.times, len(places)) for effect in effects])
    start = np.concatenate([effect.start for effect in effects])
    centre = np.r_[effects[0].start, np.zeros(sum(sizes[1:]))] if terms.level else start

    def predictor(parameters: Floats) -> tuple[Floats, Floats]:
        values, derivatives = parameters[places], known.copy()
        summands = values * known
        if terms.loadings is None:  # b(x) k(t) is one summand, and each is the other's derivative.
            b, k = letters.index("b"), letters.index("k")
            summands[:, b], summands[:, k] = values[:, b] * values[:, k], 0
            derivatives[:, b], derivatives[:, k] = values[:, k], values[:, b]
        total = summands.sum(axis=1)
        if terms.logit:
            derivatives *= (expit(total) / np.logaddexp(0, total))[:, None]
        return terms.log_rate(total), derivatives

    usual_sds = [_LEVEL_SD] + [_EFFECT_SD] * (len(effects) - 1)
    penalty_sd = np.repeat(list(map(terms.penalty_sds.get, letters, usual_sds)), sizes)
    constraints = block_diag(*(effect.constraints for effect in effects))
    problem = Problem(cells, predictor, places, start, centre, penalty_sd, constraints)
    return Fitted(terms, problem, estimate(problem, terms.most_steps), np.repeat(letters, sizes))


def _effects(terms: Terms, cells: UsedCells, cohort_trend: float) -> list[_Effect]:
    """The model's parameters, with where the search starts. The first holds the level of rates."""
    level, unconstrained = cells.mean_log_rates(), np.empty((0, len(cells.ages)))
    on_period = _powers(cells.years, terms.period_constraints)
    effects = []
    if terms.level:
        mean_cohort = cells.years.mean() - cells.ages - cells.cohorts.mean()
        effects.append(_Effect("a", cells.row, level - cohort_trend * mean_cohort, unconstrained))
    if terms.slope:
        time = (cells.years - cells.years.mean())[cells.column]
        effects.append(_Effect("s", cells.row, np.zeros(len(level)), unconstrained, time))
    if terms.loadings is None:
        # b is scaled along its start and not by its sum, which is near zero where mortality rises
        # at some ages and falls at others.
        b, k = _first_component(cells, level, cohort_trend)
        effects.append(_Effect("b", cells.row, b, b[None]))
        effects.append(_Effect("k", cells.column, k, on_period))
    else:
        loadings = terms.known_loadings(cells.ages, cells.ages)
        starts = np.linalg.lstsq(loadings, 0 * level if terms.level else level)[0]
        for loading, start in zip(loadings.T, starts, strict=True):
            k = np.full(len(cells.years), start)
            effects.append(_Effect("k", cells.column, k, on_period, loading[cells.row]))
    if terms.cohort:
        g = cohort_trend * (cells.cohorts - cells.cohorts.mean())
        place = np.searchsorted(cells.cohorts, cells.birth_years)
        effects.append(_Effect("g", place, g, _powers(cells.cohorts, terms.cohort_constraints)))
    return effects


def _powers(years: Ints, count: int) -> Floats:
    """By (power, year), from the power 0."""
    return np.vander(years - years.mean(), count, increasing=True).T


def _first_component(cells: UsedCells, level: Floats, cohort_trend: float) -> tuple[Floats, Floats]:
    """A start for b and k, from the singular vectors of log rates weighted by deaths."""
    expected = cells.exposure * np.exp(level[cells.row])
    departures = np.zeros((len(cells.ages), len(cells.years)))
    departures[cells.row, cells.column] = np.log((cells.deaths + 0.5) / (expected + 0.5))
    weight = np.sqrt(np.bincount(cells.row, expected))[:, None]
    departures -= departures.mean(axis=1, keepdims=True)
    departures -= cohort_trend * (cells.years - cells.years.mean())
    k = np.linalg.svd(weight * departures, full_matrices=False)[2][0]
    b = departures @ k
    size = np.sqrt(np.mean(b**2))
    return (b / size, k * size) if size > 0 else (np.ones(len(b)), np.zeros(len(k)))
