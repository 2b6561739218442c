"""Builds the transport of a model from a Laplace approximation to its posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri
from scipy.stats import qmc

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.sampling.transport.funnels import Funnels, fit_funnels
from bgam.sampling.transport.linear_part import LinearPart
from bgam.sampling.transport.mapping import CURVE_TERMS, Conditionals, Transport
from bgam.sampling.transport.marginals import common_axes, joint_period_warps, pair_log_marginal
from bgam.sampling.transport.mode import Mode, SexEstimate
from bgam.sampling.transport.structure import Structure
from bgam.sampling.transport.warps import Warps, independent, normal_warps, warps_from_points

_MOMENTS = CURVE_TERMS - 1
_IMPORTANCE_POINTS = 1024
_PROPOSAL_WIDTH = 1.25
_MOST_ROUNDS = 8
# Each further round reaches a little further into a long tail.
_POLISHING_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class _CurveLikelihood:
    """A sex's log likelihood in the change Δ of its old-age curve, its effects integrated out.

    The cells give score·Δ − weights·Δ²/2, with Δ pooled by `linear` if ages are grouped. The
    integral adds gradient·m + mᵀ schur m / 2: m are Δ's moments, and −`schur` a Schur complement.
    """

    linear: LinearPart
    score: Floats
    weights: Floats
    gradient: Floats
    schur: Floats


def approximate(
    design: Structure, cells: Cells, polish: bool = False, careful: bool = False
) -> Transport:
    """The transport for this model and data. It uses no seed.

    A sampler needs `polish`, and a preview does not: a settled mode, warps that are smooth and fit
    further into the tails, and the funnels. `careful` asks for the settled mode alone.
    """
    return around(Mode(design, cells, careful=polish or careful), design, polish)


def around(mode: Mode, design: Structure, polish: bool = False) -> Transport:
    """As `approximate`, from a centre that is already found."""
    curves = mode.coordinates.curves(mode.old)[0]
    share = design.old_age_share(design.old_ages)
    by_sex = zip(mode.sexes, mode.log_rates(), curves, strict=True)
    parts = [_conditionals(mode.linear, *estimates, share) for estimates in by_sex]
    conditionals, likelihoods = [part[0] for part in parts], [part[1] for part in parts]
    if len(conditionals) == 2:
        _share_period_axes(conditionals, mode)
    scales = _scale_warps(mode)
    medians = scales(np.zeros(len(scales)))
    old = _old_age_warps(
        mode,
        lambda y: _old_age_density(y, mode, conditionals, likelihoods, curves, medians),
        polish,
    )
    warps = independent([scales, old])
    funnels = Funnels.ignored(mode)
    if polish:
        axes = [[one.axes(span) for span in mode.linear.spans] for one in conditionals]
        warps, funnels = warps.smoothed(), fit_funnels(mode, axes)
    counts = [sex.counts for sex in mode.sexes]
    return Transport(mode.linear, mode.coordinates, warps, conditionals, funnels, counts)


def _conditionals(
    linear: LinearPart, sex: SexEstimate, log_rates: Floats, curve: Floats, share: Floats
) -> tuple[Conditionals, _CurveLikelihood]:
    """Integrates the blocks out from last to first, keeping each one's conditional on the way."""
    linear, score, weights = sex.counts.expansion(linear, log_rates, sex.log_dispersion)
    old_score, old_weights = score[linear.first_old_cell :], weights[linear.first_old_cell :]
    by_cell = linear.spread_old(old_weights).reshape(curve.shape)
    age_shapes, age_moments = _polynomials(by_cell.sum(axis=1), 3, share[:, None])
    year_shapes, year_moments = _polynomials(by_cell.sum(axis=0), 2)
    shapes = np.einsum("ai,yj->ayji", age_shapes, year_shapes).reshape(-1, _MOMENTS)
    shapes = linear.pooled_old(shapes)
    matrix = np.zeros((linear.size, CURVE_TERMS + linear.size))
    one = Conditionals(matrix, np.zeros(linear.size), age_moments.T, year_moments)
    # The quadratic in (moments, effects), less the terms in the moments alone.
    cross = linear.project_old(shapes * old_weights[:, None])
    precision = np.block(
        [[np.zeros((_MOMENTS, _MOMENTS)), cross.T], [cross, linear.precision(weights)]]
    )
    gradient = precision[:, _MOMENTS:] @ sex.effects
    gradient[_MOMENTS:] += linear.project(score)
    for span, sd in zip(linear.spans[::-1], sex.sds[::-1], strict=True):
        first = _MOMENTS + span.start
        values, axes = np.linalg.eigh(precision[first:, first:])
        axis_gradient, coupling = axes.T @ gradient[first:], axes.T @ precision[first:, :first]
        one.precision[span] = np.maximum(values, 0)
        matrix[span, : CURVE_TERMS + span.stop] = np.column_stack([axis_gradient, -coupling, axes])
        response = coupling.T / (one.precision[span] + sd**-2)
        precision = precision[:first, :first] - response @ coupling
        gradient = gradient[:first] - response @ axis_gradient
    matrix[:, 0] -= matrix[:, 1:CURVE_TERMS] @ one.moments(curve[None])[0]
    return one, _CurveLikelihood(linear, old_score, old_weights, gradient, -precision)


def _polynomials(weights: Floats, count: int, factor: Floats | int = 1) -> tuple[Floats, Floats]:
    """Polynomials times `factor`, orthonormal under `weights`, and the projections on them."""
    weights = (weights + 1e-9 * weights.sum()) / weights.sum()
    powers = factor * np.vander(np.linspace(0, 1, len(weights)), count, increasing=True)
    shapes = powers @ np.linalg.inv(np.linalg.qr(powers * np.sqrt(weights)[:, None], mode="r"))
    return shapes, shapes * weights[:, None]


def _share_period_axes(conditionals: list[Conditionals], mode: Mode) -> None:
    """Give both sexes' period blocks the same axes, keeping the mean of each at its centre."""
    span = mode.linear.spans[0]
    diagonals = [(one.axes(span), one.precision[span]) for one in conditionals]
    full = [axes * precision @ axes.T for axes, precision in diagonals]
    axes = common_axes(*full)
    for one, sex, precision in zip(conditionals, mode.sexes, full, strict=True):
        prior, rows = sex.sds[0] ** -2, one.matrix[span]
        mean = one.axes(span) / (one.precision[span] + prior) @ rows[:, :CURVE_TERMS]
        one.precision[span] = np.maximum(np.diag(axes.T @ precision @ axes), 0)
        rows[:, :CURVE_TERMS] = (one.precision[span] + prior)[:, None] * (axes.T @ mean)
        one.axes(span)[:] = axes


def _scale_warps(mode: Mode) -> Warps:
    """Of the sds, log φ and ρ, in the order that `Transport` gives."""
    by_block = zip(*(sex.marginals for sex in mode.sexes), strict=True)
    separate = [marginal.warps() for marginals in by_block for marginal in marginals]
    if len(mode.sexes) == 1:
        return independent(separate)
    period = joint_period_warps(
        [sex.likelihoods[0] for sex in mode.sexes],
        separate[:2],
        [sex.sds[0] for sex in mode.sexes],
        mode.linear.blocks[0].scale,
    )
    return independent([period, *separate[2:]]).reordered([0, 1, *range(3, len(separate) + 1), 2])


def _old_age_density(
    points: Floats,
    mode: Mode,
    conditionals: list[Conditionals],
    likelihoods: list[_CurveLikelihood],
    centre: Floats,
    scales: Floats,
) -> Floats:
    """The log marginal of the old-age coordinates, given the other leading values."""
    curves, total = mode.coordinates.curves(points, interpolated=True)
    span, period = mode.linear.spans[0], []
    for sex, (one, likelihood) in enumerate(zip(conditionals, likelihoods, strict=True)):
        change = curves[:, sex] - centre[sex]
        moments, rows = one.moments(change), one.matrix[span]
        flat = likelihood.linear.pooled_old(change.reshape(len(points), -1).T).T
        total += flat @ likelihood.score - flat**2 @ likelihood.weights / 2
        total += moments @ likelihood.gradient + (moments @ likelihood.schur * moments).sum(1) / 2
        gradient = rows[:, 0] + one.moments(curves[:, sex]) @ rows[:, 1:CURVE_TERMS].T
        period.append((one.precision[span], gradient))
    if len(conditionals) == 2:  # replace the mode's independent period effects by correlated ones
        for sign, sds, rho in (
            (-1, [sex.sds[0] for sex in mode.sexes], 0),
            (1, np.exp(scales[:2]), expit(scales[-1])),
        ):
            first, second = ((p * sd**2, h * sd) for (p, h), sd in zip(period, sds, strict=True))
            total += sign * pair_log_marginal(first, second, rho)
    return np.nan_to_num(total, nan=-np.inf)


def _old_age_warps(mode: Mode, log_density: Callable[[Floats], Floats], polish: bool) -> Warps:
    """Improve the normal approximation by importance sampling, as it can be far from normal."""
    warps, regressors = (
        normal_warps(mode.old, mode.newton.old_covariance),
        mode.coordinates.regressors,
    )
    sobol = qmc.Sobol(len(warps), seed=0)
    wanted, matched = (1 + _POLISHING_ROUNDS if polish else 1), 0
    for _ in range(_MOST_ROUNDS):
        unit = ndtri(np.clip(sobol.random(_IMPORTANCE_POINTS), 1e-9, 1 - 1e-9))
        z = _PROPOSAL_WIDTH * unit
        points = warps(z)
        log_target = np.concatenate([log_density(part) for part in np.split(points, 16)])
        log_weights = log_target + warps.log_jacobian(z) + (unit**2).sum(axis=1) / 2
        # Temper the weights until enough points count.
        powers = 0.8 ** np.arange(30)
        power = next((p for p in powers if _effective_share(p * log_weights) > 0.15), 0.0)
        if power == 0:
            break
        warps = warps_from_points(points, power * log_weights, regressors=regressors)
        matched += _effective_share(log_weights) > 0.35
        if matched == wanted:
            break
    return warps


def _effective_share(log_weights: Floats) -> float:
    """The effective sample size of importance sampling, as a share of the points."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())
