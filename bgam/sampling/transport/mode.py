"""A centre for the posterior: Newton steps on the effects, with each sd at its marginal median.

The joint mode would not do, because with few deaths it collapses to an sd of zero.
"""

import copy
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri
from scipy.special import expit

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.core.negative_binomial import kernel
from bgam.core.within_groups import roughly_single
from bgam.sampling.transport.linear_part import Counts, LinearPart
from bgam.sampling.transport.marginals import BlockLikelihood, Marginal, dispersion_marginal
from bgam.sampling.transport.old_age_coordinates import OldAgeCoordinates
from bgam.sampling.transport.structure import MAX_LOG_DISPERSION, Structure

_MOST_ROUNDS = 12
_MOST_STEPS = 25
_DIFFERENCE = 1e-3


@dataclass(eq=False)
class SexEstimate:
    """One sex's current values, and the marginals from which its sds and log φ were taken."""

    counts: Counts
    effects: Floats
    sds: Floats
    log_dispersion: float = 5.0
    last_moves: Floats | float = 0.0
    likelihoods: list[BlockLikelihood] = field(default_factory=list)
    marginals: list[Marginal] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """The step and covariance of the old-age coordinates, and by sex the step of the effects.

    Given the coordinates, the effects' precision has the Cholesky `factors`, and their mean falls
    by `responses` for each unit of a coordinate.
    """

    old_step: Floats
    old_covariance: Floats
    steps: list[Floats]
    factors: list[Floats]
    responses: list[Floats]
    gain: float

    def covariance(self, sex: int) -> Floats:
        response = self.responses[sex]
        return _inverse(self.factors[sex]) + response @ self.old_covariance @ response.T


class Mode:
    """Finds the centre when made. It need not be exact: the sampler corrects for it.

    A `careful` search damps the moves of the sds, so that it settles. A preview that the user
    sees goes without, so that a seed gives the same numbers from one release to the next.
    """

    def __init__(self, design: Structure, cells: Cells, careful: bool) -> None:
        self.linear, self.careful = LinearPart(design), careful
        single = roughly_single(cells)
        self.coordinates = OldAgeCoordinates.of(design, single)
        self.old = self.coordinates.start
        curves = self.coordinates.curves(self.old)[0]
        self.sexes = [
            self._first_guess(*one)
            for one in zip(Counts.by_sex(cells), single.deaths, curves, strict=True)
        ]
        self._settle(self._climb(tolerance=50))

    def refitted(self, cells: Cells) -> "Mode":
        """The centre for other deaths in the same cells, found from this one: a warm start."""
        mode = copy.copy(self)
        mode.sexes = [
            SexEstimate(counts, sex.effects, sex.sds, sex.log_dispersion)
            for counts, sex in zip(Counts.by_sex(cells), self.sexes, strict=True)
        ]
        mode._settle(mode._climb(tolerance=50))
        return mode

    def _settle(self, newton: NewtonStep) -> None:
        """Move the sds and the effects by turns."""
        for _ in range(_MOST_ROUNDS):
            change = self._update_scales(newton)
            newton = self._climb(tolerance=0.05 if change < 0.1 else 2)
            if change < 0.1:
                break
        self.newton = newton

    def log_rates(self) -> list[Floats]:
        curves = self.coordinates.curves(self.old)[0]
        pairs = zip(self.sexes, curves, strict=True)
        return [self.linear.log_rates(sex.effects, curve) for sex, curve in pairs]

    def _first_guess(self, counts: Counts, deaths: Floats, curve: Floats) -> SexEstimate:
        """Penalised least squares on the log crude rates of single ages."""
        linear = self.linear
        guesses = {"period_innovation_sd": 0.03, "age_sd": 0.5}
        sds = np.array(
            [b.scale if b.size < 3 else guesses.get(str(b.sd_name), 0.03) for b in linear.blocks]
        )
        deaths = deaths.ravel() + 0.5
        expected = np.minimum(deaths, np.exp(counts.log_exposure))
        weights = expected / (1 + expected / 150)
        baseline = linear.log_rates(np.zeros(linear.size), curve)
        crude = np.log(deaths) - counts.log_exposure - baseline
        factor = _factor(linear, weights, sds)
        return SexEstimate(counts, cho_solve((factor, True), linear.project(weights * crude)), sds)

    def _objective(self, old: Floats, effects: list[Floats]) -> float:
        curves, total = self.coordinates.curves(old)
        for sex, curve, values in zip(self.sexes, curves, effects, strict=True):
            log_mean = sex.counts.log_mean(self.linear.log_rates(values, curve))
            total += kernel(sex.counts.deaths, log_mean, sex.log_dispersion).sum()
            total -= self.linear.prior_precision(sex.sds) @ values**2 / 2
        return float(total)

    def _climb(self, tolerance: float) -> NewtonStep:
        """Take Newton steps until one promises less than `tolerance` in log density."""
        for _ in range(_MOST_STEPS):
            newton = self._newton_step()
            log_density = self._objective(self.old, [sex.effects for sex in self.sexes])
            for size in 0.5 ** np.arange(20):
                old = self.old + size * newton.old_step
                effects = [
                    sex.effects + size * step
                    for sex, step in zip(self.sexes, newton.steps, strict=True)
                ]
                with np.errstate(all="ignore"):
                    better = self._objective(old, effects) >= log_density
                if better:
                    self.old = old
                    for sex, values in zip(self.sexes, effects, strict=True):
                        sex.effects = values
                    break
            if newton.gain < tolerance or not better:
                break
        return newton

    def _newton_step(self) -> NewtonStep:
        """Solved for the old-age coordinates first, by the Schur complement of the effects."""
        derivatives = [
            sex.counts.expansion(self.linear, log_rates, sex.log_dispersion)
            for sex, log_rates in zip(self.sexes, self.log_rates(), strict=True)
        ]
        slopes, gradient, curvature = self._old_derivatives(
            [linear.spread_old(score[linear.first_old_cell :]) for linear, score, _ in derivatives]
        )
        precision, gain, steps, factors, responses = -curvature, 0.0, [], [], []
        for sex, (linear, score, weights), by_cell in zip(
            self.sexes, derivatives, slopes, strict=True
        ):
            slope = linear.pooled_old(by_cell)
            weighted = slope * weights[linear.first_old_cell :, None]
            cross = linear.project_old(weighted)
            by_effect = linear.project(score) - linear.prior_precision(sex.sds) * sex.effects
            factors.append(_factor(linear, weights, sex.sds))
            steps.append(cho_solve((factors[-1], True), by_effect))
            responses.append(cho_solve((factors[-1], True), cross))
            precision += slope.T @ weighted - cross.T @ responses[-1]
            gradient -= cross.T @ steps[-1]
            gain += float(by_effect @ steps[-1]) / 2
        old_covariance = _bounded_inverse(precision, self.old)
        old_step = old_covariance @ gradient
        steps = [step - slope @ old_step for step, slope in zip(steps, responses, strict=True)]
        gain += float(gradient @ old_step) / 2
        return NewtonStep(old_step, old_covariance, steps, factors, responses, gain)

    def _old_derivatives(self, scores: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """By differences: the slopes of the curves, and two derivatives of score·curve + prior."""
        size = len(self.old)
        row, column = np.tril_indices(size)
        unit = _DIFFERENCE * np.eye(size)
        moves = np.vstack([np.zeros(size), unit, -unit, unit[row] + unit[column]])
        curves, prior = self.coordinates.curves(self.old + moves)
        curves = (curves - curves[0]).reshape(len(moves), len(scores), -1)
        log_density = prior - prior[0] + np.einsum("msc,sc->m", curves, scores)
        up, down, both = np.split(np.arange(1, len(moves)), [size, 2 * size])
        curvature = np.zeros((size, size))
        curvature[row, column] = (
            log_density[both] - log_density[up][row] - log_density[up][column]
        ) / _DIFFERENCE**2
        curvature[column, row] = curvature[row, column]
        slopes = np.moveaxis(curves[up] - curves[down], 0, -1) / (2 * _DIFFERENCE)
        return slopes, (log_density[up] - log_density[down]) / (2 * _DIFFERENCE), curvature

    def _update_scales(self, newton: NewtonStep) -> float:
        """Move log φ and each log sd to its marginal median, and return the largest move."""
        largest = 0.0
        for index, (sex, log_rates) in enumerate(zip(self.sexes, self.log_rates(), strict=True)):
            self._update_marginals(sex, log_rates, newton.covariance(index))
            *log_sds, logit = (marginal.median() for marginal in sex.marginals)
            log_dispersion = MAX_LOG_DISPERSION * float(expit(logit))
            moves = log_sds - np.log(sex.sds[:-1])
            largest = max(largest, *np.abs(moves), abs(log_dispersion - sex.log_dispersion) / 2)
            if self.careful:
                # Blocks that can stand in for each other all overshoot, to and fro, by turns.
                moves = np.where(moves * sex.last_moves < 0, moves / 2, moves)
            sex.sds = sex.sds * np.exp(np.append(moves, 0))
            sex.log_dispersion, sex.last_moves = log_dispersion, moves
        return float(largest)

    def _update_marginals(self, sex: SexEstimate, log_rates: Floats, covariance: Floats) -> None:
        linear, _, weights = sex.counts.expansion(self.linear, log_rates, sex.log_dispersion)
        leverage = weights * linear.variances(_inverse(_factor(linear, weights, sex.sds)))
        sex.likelihoods = [
            BlockLikelihood.from_posterior(sex.effects[span], covariance[span, span], sd)
            for span, sd in zip(linear.spans[:-1], sex.sds, strict=False)
        ]
        if self.careful:
            sex.likelihoods = [likelihood.bounded() for likelihood in sex.likelihoods]
        pairs = zip(sex.likelihoods, linear.blocks, strict=False)
        sex.marginals = [likelihood.log_sd_marginal(block.scale) for likelihood, block in pairs]
        sex.marginals.append(dispersion_marginal(sex.counts, log_rates, leverage))


def _factor(linear: LinearPart, weights: Floats, sds: Floats) -> Floats:
    """The lower Cholesky factor of the effects' posterior precision, given the old-age curve."""
    return cholesky(linear.precision(weights) + np.diag(linear.prior_precision(sds)), lower=True)


def _inverse(factor: Floats) -> Floats:
    lower = dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


def _bounded_inverse(precision: Floats, old: Floats) -> Floats:
    """An inverse that is positive, and bounded where the density is flat or bends upwards."""
    widest = 2 + np.abs(old) / 4
    values, vectors = np.linalg.eigh(precision * np.outer(widest, widest))
    return (vectors / np.maximum(np.abs(values), 1)) @ vectors.T * np.outer(widest, widest)
