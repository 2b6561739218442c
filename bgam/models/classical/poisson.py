"""Poisson maximum likelihood under linear constraints, with draws of the estimate's error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.special import kl_div

from bgam.core.arrays import Floats, Ints
from bgam.core.newton import climb

_TOLERANCE = 1e-7
_MOST_WARM_STEPS = 20

# Given the parameters: each cell's log m, and its derivatives in the cell's own parameters.
Predictor = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class UsedCells:
    """One sex's observed cells. `row` and `column` are places in `ages` and `years`."""

    ages: Ints
    years: Ints
    row: Ints
    column: Ints
    deaths: Floats
    exposure: Floats

    @classmethod
    def of(cls, age: Ints, year: Ints, deaths: Floats, exposure: Floats) -> "UsedCells":
        ages, row = np.unique(age, return_inverse=True)
        years, column = np.unique(year, return_inverse=True)
        return cls(ages, years, row, column, deaths, exposure)

    @property
    def birth_years(self) -> Ints:
        return self.years[self.column] - self.ages[self.row]

    @property
    def cohorts(self) -> Ints:
        return np.unique(self.birth_years)

    def mean_log_rates(self) -> Floats:
        """The log of each age's rate over all years, which is finite without deaths too."""
        deaths, exposure = np.bincount(self.row, self.deaths), np.bincount(self.row, self.exposure)
        return np.log((deaths + 0.5) / exposure)


@dataclass(frozen=True, eq=False)
class Problem:
    """A model for `cells`, in which cell i depends on the parameters `places[i]`.

    The parameters keep `constraints @ parameters` as it is at `start`. A wide normal penalty
    about `centre` keeps the estimate finite where an age or a cohort has no deaths.
    """

    cells: UsedCells
    predictor: Predictor
    places: Ints
    start: Floats
    centre: Floats
    penalty_sd: Floats
    constraints: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best parameters, and a square root of their covariance: a column for each free one."""

    best: Floats
    root: Floats
    converged: bool
    deviance: float

    def draw(self, draws: int, rng: np.random.Generator, *, antithetic: bool = False) -> Floats:
        """Antithetic draws come in pairs of opposite errors, so their mean is the estimate."""
        normals = rng.standard_normal((draws, self.root.shape[1]))
        if antithetic:
            normals[1::2] = -normals[:-1:2]
        return self.best + normals @ self.root.T

    def given(self, weights: Floats) -> "Estimate":
        """With the covariance that is left once `weights @ parameters` is known."""
        direction = weights @ self.root / np.linalg.norm(weights @ self.root)
        return replace(self, root=self.root - np.outer(self.root @ direction, direction))


def estimate(problem: Problem, most_steps: int) -> Estimate:
    """Maximise the likelihood by Fisher scoring, halving any step that does not raise it."""
    constraints, size = problem.constraints, len(problem.start)
    fixed = linalg.orth(constraints.T) if constraints.size else np.empty((size, 0))

    def newton_step(parameters: Floats) -> tuple[Floats, float]:
        """By Lagrange's multipliers, which cost far less than a change to the free parameters."""
        log_rates, slopes = problem.predictor(parameters)
        gradient = _score(problem, parameters, log_rates, slopes)
        gradient -= fixed @ (gradient @ fixed)
        information = _information(problem, log_rates, slopes)
        # Curvature in the fixed directions changes no step, and makes the matrix safe to factor.
        information += np.median(information.diagonal()) * fixed @ fixed.T
        factor = linalg.cho_factor(information.T, overwrite_a=True)
        step, responses = linalg.cho_solve(factor, gradient), linalg.cho_solve(factor, fixed)
        step -= responses @ np.linalg.solve(fixed.T @ responses, step @ fixed)
        return step, float(gradient @ step)

    gain = partial(_gain, problem)
    best, converged = climb(
        problem.start, newton_step, gain, tolerance=_TOLERANCE, most_steps=most_steps
    )
    free = linalg.null_space(constraints) if constraints.size else np.eye(size)
    upper = linalg.cholesky(free.T @ _information(problem, *problem.predictor(best)) @ free)
    root = linalg.solve_triangular(upper, free.T, trans="T").T
    return Estimate(best, root, converged, _deviance(problem, best))


def estimate_near(problem: Problem, near: Estimate, most_steps: int) -> Estimate:
    """From the estimate for other deaths in the same cells: a warm start.

    Its covariance serves for the first steps, which then cost little. If they reach the maximum,
    the result keeps that covariance.
    """

    def step_from(parameters: Floats) -> tuple[Floats, float]:
        gradient = _score(problem, parameters, *problem.predictor(parameters)) @ near.root
        return near.root @ gradient, float(gradient @ gradient)

    gain = partial(_gain, problem)
    best, converged = climb(
        near.best, step_from, gain, tolerance=_TOLERANCE, most_steps=_MOST_WARM_STEPS
    )
    if converged:
        return Estimate(best, near.root, converged, _deviance(problem, best))
    return estimate(replace(problem, start=best), most_steps)


def _deviance(problem: Problem, parameters: Floats) -> float:
    expected = problem.cells.exposure * np.exp(problem.predictor(parameters)[0])
    return 2 * float(kl_div(problem.cells.deaths, expected).sum())


def _score(problem: Problem, parameters: Floats, log_rates: Floats, slopes: Floats) -> Floats:
    residuals = problem.cells.deaths - problem.cells.exposure * np.exp(log_rates)
    by_cell = slopes * residuals[:, None]
    of_cells = np.bincount(problem.places.ravel(), by_cell.ravel(), len(parameters))
    return of_cells - (parameters - problem.centre) / problem.penalty_sd**2


def _information(problem: Problem, log_rates: Floats, slopes: Floats) -> Floats:
    expected = problem.cells.exposure * np.exp(log_rates)
    row_starts = np.arange(0, slopes.size + 1, slopes.shape[1])
    weighted = sparse.csr_array(
        ((slopes * np.sqrt(expected)[:, None]).ravel(), problem.places.ravel(), row_starts),
        shape=(len(expected), len(problem.start)),
    )
    information = (weighted.T @ weighted).toarray(order="C")
    information[np.diag_indices_from(information)] += problem.penalty_sd**-2
    return information


def _gain(problem: Problem, parameters: Floats, step: Floats) -> float:
    """Summed cell by cell: the log likelihood itself is too large to show it."""
    cells, log_rates = problem.cells, problem.predictor(parameters)[0]
    change = problem.predictor(parameters + step)[0] - log_rates
    gain = np.sum(cells.deaths * change - cells.exposure * np.exp(log_rates) * np.expm1(change))
    return gain - np.sum(step * (parameters - problem.centre + step / 2) / problem.penalty_sd**2)
