"""Cubic B-spline bases and the penalties on their coefficients."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from bgam.core.arrays import Floats, Ints

DEGREE = 3


def regular_knots(first: float, last: float, spacing: float = 4) -> Floats:
    """Knots every `spacing`, from three steps below `first` to three or more above `last`.

    The top knot is the first that makes the basis complete at `last`. Knots for a later `last`
    extend those for an earlier one, so a spline can be carried into the future.
    """
    intervals = max(int(np.ceil((last - first) / spacing)), 1)
    return first + spacing * np.arange(-DEGREE, intervals + DEGREE + 1, dtype=float)


def bspline_basis(x: Floats | Ints, knots: Floats) -> Floats:
    """The cubic B-splines on `knots` at `x`: a row a value, a column a coefficient."""
    return _basis(tuple(np.asarray(x, dtype=float).tolist()), tuple(knots.tolist())).copy()


@lru_cache(maxsize=128)  # a forecast asks for the same few with each block of its draws
def _basis(x: tuple[float, ...], knots: tuple[float, ...]) -> Floats:
    return BSpline.design_matrix(np.array(x), np.array(knots), DEGREE).toarray()


def difference_penalty(size: int, order: int = 1) -> Floats:
    """The matrix A for which βᵀAβ is the sum of squared differences of that order."""
    differences = np.diff(np.eye(size), n=order, axis=0)
    return differences.T @ differences


def restricted_cubic_basis(x: Floats | Ints, knots: Floats) -> Floats:
    """Natural cubic splines at `x`, straight beyond the outer knots; a last axis of coefficients.

    Each coefficient is the spline's value at one knot.
    """
    cardinal = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return cardinal(inside) + (x - inside)[..., None] * cardinal(inside, 1)


def curvature_penalty(knots: Floats) -> Floats:
    """The matrix S for which βᵀSβ = ∫ s″(x)² dx, for `restricted_cubic_basis`."""
    curvature = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(knots, 2)
    # s″ is straight between knots, so each interval gives h (a² + ab + b²) / 3.
    left, right, steps = curvature[:-1], curvature[1:], np.diff(knots)[:, None]
    return (left.T @ (steps * (2 * left + right)) + right.T @ (steps * (left + 2 * right))) / 6
