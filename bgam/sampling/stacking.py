"""Stacking weights: equation (13), after Yao, Vehtari, Simpson and Gelman (2018)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bgam.core.arrays import Floats

# The weights count as found once no others could raise the summed log density by more than this.
TOLERANCE = 0.01
_MOST_POLISHES = 2000


@dataclass(frozen=True, eq=False)
class Stacking:
    """`gap` bounds how far the summed log density under `weights` is from its maximum."""

    weights: Floats
    gap: float

    @property
    def converged(self) -> bool:
        return self.gap <= TOLERANCE


def stack(log_density: Floats) -> Stacking:
    """From each cell's log predictive density under each model, by (cell, model)."""
    best = log_density.max(axis=1, keepdims=True)
    if not np.isfinite(best).all():
        raise RuntimeError(
            "A cell has no finite predictive density, so the models have no weights."
        )
    # Taking out each cell's largest log density changes no weight, and nothing can overflow.
    density = np.exp(log_density - best)
    cells, models = density.shape

    def loss(weights: Floats) -> tuple[float, Floats]:
        mixture = np.maximum(density @ weights, 1e-100)
        return -np.log(mixture).mean(), -(1 / mixture) @ density / cells

    weights = minimize(
        loss,
        np.full(models, 1 / models),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * models,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-15, "maxiter": 1000},
    ).x
    weights = np.maximum(weights, 1e-12)
    for _ in range(_MOST_POLISHES):
        weights = weights / weights.sum()
        slopes = -loss(weights)[1]
        # The objective is concave, so its largest slope bounds what is left to gain.
        result = Stacking(weights, cells * float(np.log(slopes.max())))
        if result.converged:
            break
        weights = weights * slopes
    return result
