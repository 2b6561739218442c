"""The negative binomial with mean μ and variance μ + μ²/φ. Infinite φ is the Poisson.

log p(d | μ, φ) = kernel(d, log μ, log φ) + gamma_terms(d, log φ) − log d!
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import betaln, gammaln

from bgam.core.arrays import Floats

# From here on, φ is so far above any count of deaths that the distribution is Poisson to rounding.
POISSON_LOG_DISPERSION = 60.0
# Up to here, φ times the rounding error of 1 + μ/φ is below 1e-9.
_ROUNDING_LOG_DISPERSION = 15.0


def gamma_terms(deaths: Floats, log_dispersion: Floats | float) -> Floats:
    """log Γ(d + φ) − log Γ(φ) − d log φ."""
    dispersion = np.exp(log_dispersion)
    return gammaln(deaths + dispersion) - gammaln(dispersion) - deaths * log_dispersion


def kernel(deaths: Floats, log_mean: Floats, log_dispersion: Floats | float) -> Floats:
    """The terms of the log likelihood that depend on the mean."""
    spread = np.log1p(np.exp(log_mean - log_dispersion))
    return deaths * log_mean - (deaths + np.exp(log_dispersion)) * spread


def derivatives(deaths: Floats, log_mean: Floats, log_dispersion: float) -> tuple[Floats, Floats]:
    """The slope of the log likelihood in log μ, and minus its curvature."""
    ratio = np.exp(log_mean - log_dispersion)
    expected = (deaths + np.exp(log_dispersion)) * ratio / (1 + ratio)
    return deaths - expected, expected / (1 + ratio)


def log_likelihood(log_dispersion: Floats) -> Callable[[Floats, Floats], Floats]:
    """For these draws of log φ, the map from deaths by cell and log μ by (cell, draw) to log p."""
    if log_dispersion.min() >= POISSON_LOG_DISPERSION:
        return _poisson_log_likelihood
    log_dispersion = np.minimum(log_dispersion, POISSON_LOG_DISPERSION)
    # The gamma terms are smooth in log φ, so a short series over the range of the draws is exact
    # to rounding, and one matrix product replaces a log-gamma for every cell and draw.
    centre = (log_dispersion.max() + log_dispersion.min()) / 2
    half = max(float(np.ptp(log_dispersion)) / 2, 0.01)
    degree = int(np.ceil(34 / np.arcsinh(np.pi / half)))
    nodes = chebyshev.chebpts1(degree + 1)
    interpolation = np.linalg.solve(
        chebyshev.chebvander(nodes, degree).T,
        chebyshev.chebvander((log_dispersion - centre) / half, degree).T,
    )
    at, dispersion = centre + half * nodes, np.exp(log_dispersion)

    def density(deaths: Floats, log_mean: Floats) -> Floats:
        d = deaths[:, None]
        # The gamma terms less log d!, in a form that holds its digits when φ is huge.
        at_nodes = -betaln(np.exp(at), d + 1) - np.log(np.exp(at) + d) - d * at
        if centre + half > _ROUNDING_LOG_DISPERSION:
            return kernel(d, log_mean, log_dispersion) + at_nodes @ interpolation
        # The same as `kernel`, in half the time.
        spread = np.exp(work := log_mean - log_dispersion, out=work)
        np.log(np.add(spread, 1, out=spread), out=spread)
        spread *= d + dispersion
        result = at_nodes @ interpolation
        result -= spread
        result += np.multiply(d, log_mean, out=work)
        return result

    return density


def _poisson_log_likelihood(deaths: Floats, log_mean: Floats) -> Floats:
    result = deaths[:, None] * log_mean
    result -= np.exp(log_mean)
    result -= gammaln(deaths + 1)[:, None]
    return result


def predictive(
    mean: Floats, log_dispersion: Floats, mixing: np.random.Generator, counting: np.random.Generator
) -> Any:
    """Counts with these means, as Poisson draws with a gamma factor."""
    shape = np.exp(np.minimum(log_dispersion, POISSON_LOG_DISPERSION))
    return counting.poisson(mean * mixing.standard_gamma(shape, mean.shape) / shape)
