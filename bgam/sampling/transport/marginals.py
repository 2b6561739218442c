"""Laplace marginals of the sds, the dispersion and the correlation, on grids."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, ndtr

from bgam.core.arrays import Floats
from bgam.sampling.transport.gamma_series import sum_series
from bgam.sampling.transport.linear_part import Counts
from bgam.sampling.transport.structure import MAX_LOG_DISPERSION
from bgam.sampling.transport.warps import Warps, warps_from_points

_LOGITS = np.append(np.arange(-5, 2, 0.2), np.arange(2, 12.1, 1.0))


@dataclass(frozen=True, eq=False)
class Marginal:
    """A log density on an even grid."""

    points: Floats
    log_density: Floats

    @classmethod
    def interpolated(cls, points: Floats, log_density: Floats, step: float) -> "Marginal":
        near = np.flatnonzero(log_density > log_density.max() - 30)
        keep = slice(max(near[0] - 2, 0), near[-1] + 3)
        fine = np.arange(points[keep][0], points[keep][-1], step)
        return cls(fine, CubicSpline(points[keep], log_density[keep])(fine))

    def quantiles(self, normal_scores: Floats) -> Floats:
        mass = np.exp(self.log_density - self.log_density.max())
        return np.interp(mass.sum() * ndtr(normal_scores), mass.cumsum() - mass / 2, self.points)

    def median(self) -> float:
        return float(self.quantiles(np.zeros(1))[0])

    def warps(self) -> Warps:
        return warps_from_points(self.points[:, None], self.log_density, trusted_sds=3.6)


@dataclass(frozen=True, eq=False)
class BlockLikelihood:
    """A block's log likelihood, with all other effects integrated out.

    Along each of its `axes`, the columns, it is `gradient` · u − `precision` · u² / 2.
    """

    axes: Floats
    precision: Floats
    gradient: Floats

    @classmethod
    def from_posterior(cls, mean: Floats, covariance: Floats, sd: float) -> "BlockLikelihood":
        variances, axes = np.linalg.eigh(covariance)
        return cls(axes, 1 / variances - sd**-2, mean @ axes / variances)

    @property
    def precision_matrix(self) -> Floats:
        return self.axes * self.precision @ self.axes.T

    def bounded(self) -> "BlockLikelihood":
        """Without a slope on axes that have no curvature, which would send the sd to infinity."""
        return replace(self, gradient=np.where(self.precision > 0, self.gradient, 0))

    def log_sd_marginal(self, scale: float) -> Marginal:
        """The marginal of log σ under a half-normal prior on σ."""
        log_sds = np.arange(-22, max(4.5, np.log(9 * scale)), 0.1)
        variance = np.exp(2 * log_sds)[:, None]
        shrinkage = 1 + np.maximum(self.precision, 0) * variance
        terms = self.gradient**2 * variance / shrinkage - np.log(shrinkage)
        log_density = terms.sum(axis=1) / 2 + log_sds - variance[:, 0] / (2 * scale**2)
        return Marginal.interpolated(log_sds, log_density, 0.01)


def dispersion_marginal(counts: Counts, log_rates: Floats, leverage: Floats) -> Marginal:
    """The marginal of logit(log φ / 14). `leverage` is each cell's."""
    used = leverage > 1e-30
    deaths, log_mean = counts.deaths[used], counts.log_mean(log_rates)[used]
    log_dispersion = MAX_LOG_DISPERSION * expit(_LOGITS)
    dispersion = np.exp(log_dispersion)
    spread = np.log1p(np.outer(1 / dispersion, np.exp(log_mean)))
    log_density = sum_series(counts.gamma_series, log_dispersion)
    log_density -= spread @ deaths + dispersion * spread.sum(axis=1)
    # The determinant of the Laplace approximation, as each cell's weight μ / (1 + μ/φ) changes.
    log_density += spread @ leverage[used] / 2
    log_density += log_expit(_LOGITS) + log_expit(-_LOGITS)
    return Marginal.interpolated(_LOGITS, log_density, 0.002)


def common_axes(first: Floats, second: Floats) -> Floats:
    """Orthonormal axes on which two similar precision matrices are both nearly diagonal."""
    return np.linalg.eigh(first + second)[1]


def pair_log_marginal(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], rho: Floats | float
) -> Floats:
    """The log marginal likelihood of pairs of standard normals with correlation `rho`.

    Each side is the (precision, gradient) of its likelihood, with a last axis over the pairs.
    """
    (a, g), (b, h), unshared = first, second, 1 - rho**2
    determinant = 1 + a + b + unshared * a * b
    quadratic = (
        g**2 * (1 + unshared * b) + 2 * rho * g * h + h**2 * (1 + unshared * a)
    ) / determinant
    return (quadratic - np.log(determinant)).sum(axis=-1) / 2


def joint_period_warps(
    likelihoods: list[BlockLikelihood], separate: list[Warps], sds: list[float], scale: float
) -> Warps:
    """The joint marginal of log σ_κ for each sex and logit ρ.

    `separate` are the marginals of each log σ_κ without the other sex, and `sds` their medians.
    """
    axes = common_axes(likelihoods[0].precision_matrix, likelihoods[1].precision_matrix)
    scores = np.linspace(-4.4, 4.4, 19)[:, None]
    grids = [warp(scores)[:, 0] for warp in separate]
    logits = np.arange(-7, 9.1, 0.45)
    points = np.stack(np.meshgrid(*grids, logits, indexing="ij"), axis=-1).reshape(-1, 3)
    spacing = np.add.outer(*[warp.log_jacobian(scores) for warp in separate]).repeat(len(logits))

    scaled = []
    for likelihood, sd, log_sd in zip(likelihoods, sds, points.T, strict=False):
        precision = np.maximum(np.diag(axes.T @ likelihood.precision_matrix @ axes), 0)
        mean = likelihood.axes @ (likelihood.gradient / (likelihood.precision + sd**-2))
        sigma = np.exp(log_sd)[:, None]
        scaled.append((precision * sigma**2, (precision + sd**-2) * (mean @ axes) * sigma))
    log_density = pair_log_marginal(scaled[0], scaled[1], expit(points[:, 2:])) + spacing
    log_density += (points[:, :2] - np.exp(2 * points[:, :2]) / (2 * scale**2)).sum(axis=1)
    log_density += log_expit(points[:, 2]) + log_expit(-points[:, 2])
    return warps_from_points(points, log_density, trusted_sds=3.2)
