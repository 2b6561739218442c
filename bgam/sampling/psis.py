"""Pareto-smoothed importance sampling for leave-one-out (Vehtari, Gelman and Gabry, 2017).

It gives ArviZ's results with a relative efficiency of one, for many cells at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bgam.core.arrays import Floats

HIGH_PARETO_K = 0.7


class Loo(NamedTuple):
    """By cell: the leave-one-out log density, its shortfall from the in-sample one, and k."""

    elpd: Floats
    p_loo: Floats
    pareto_k: Floats


def psis_loo(log_likelihood: Floats) -> Loo:
    """From the log likelihood by (cell, draw)."""
    draws = log_likelihood.shape[1]
    size = int(3 * np.sqrt(draws)) if draws > 225 else draws // 5
    parted = np.partition(log_likelihood, size, axis=1)
    lowest = np.sort(parted[:, : size + 1], axis=1)
    worst = lowest[:, :1]
    cutoff, tail = np.split(np.exp(worst - lowest[:, ::-1]), [1], axis=1)
    with np.errstate(all="ignore"):
        k, sigma = _fit_pareto(tail - cutoff)
        levels = np.log1p(-(np.arange(size) + 0.5) / size)
        smoothed = np.minimum(cutoff + sigma * np.expm1(-k * levels) / k, 1)
        # A tail with no spread, or one beyond floating point, is left as it is and has k = ∞.
        usable = np.isfinite(smoothed / tail).all(axis=1, keepdims=True)
        gains = np.where(usable, smoothed / tail, 1).sum(axis=1)
    # Single precision is several times as fast, and leaves a mean of these right to 1e-7.
    ratios = np.subtract(worst, parted, out=np.empty(parted.shape, np.float32), casting="unsafe")
    np.exp(ratios, out=ratios)
    total = ratios[:, size:].sum(axis=1) + np.where(usable, smoothed, tail).sum(axis=1)
    # Outside the tail, weight times likelihood is the same for every draw.
    elpd = worst[:, 0] + np.log((draws - size + gains) / total)
    with np.errstate(all="ignore"):
        in_sample = worst[:, 0] + np.log(np.divide(1, ratios, out=ratios).mean(axis=1), dtype=float)
    if (beyond := ~np.isfinite(in_sample)).any():
        in_sample[beyond] = logsumexp(log_likelihood[beyond], axis=1) - np.log(draws)
    return Loo(elpd, in_sample - elpd, np.where(usable, k, np.inf)[:, 0])


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """The shape and scale of each sorted row, by Zhang and Stephens (2009), k drawn toward 0.5."""
    size = excess.shape[1]
    points = 30 + int(np.sqrt(size))
    quartile = excess[:, [int(size / 4 + 0.5) - 1]]
    theta = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = _mean_log_complement(theta, excess)
    weights = softmax(size * (np.log(-theta / shapes) - shapes - 1), axis=1)
    best = (weights * theta).sum(axis=1, keepdims=True)
    shape = np.log1p(-best * excess).mean(axis=1, keepdims=True)
    return (size * shape + 5) / (size + 10), -shape / best


def _mean_log_complement(theta: Floats, excess: Floats) -> Floats:
    """The mean of log(1 − θ x) over each row's x, for each of its θ.

    Logarithms are most of the cost, so one is taken of a product of 12 factors. Each four of those
    are a quartic in θ, and one matrix product evaluates it at every θ.
    """
    rows, size = excess.shape
    padded = np.pad(excess, [(0, 0), (-size % 12, 0)]).reshape(rows, 4, 3, -1)
    quartics = np.zeros((5, rows, *padded.shape[2:]))
    quartics[0] = 1
    for x in padded.swapaxes(0, 1):
        quartics[1:] -= quartics[:-1] * x
    square = theta * theta
    powers = np.stack([np.ones(theta.shape), theta, square, square * theta, square**2], axis=-1)
    first, second, third = powers @ quartics.transpose(2, 1, 0, 3).copy()
    means = np.log(first * second * third).sum(axis=-1) / size
    if (beyond := ~np.isfinite(means).all(axis=1)).any():
        means[beyond] = np.log1p(-theta[beyond, :, None] * excess[beyond, None]).mean(axis=-1)
    return means
