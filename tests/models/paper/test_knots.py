"""The splines, and their futures, at any spacing of the knots."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from bgam.models.paper.design import Design
from bgam.models.paper.paths import PaperPaths
from bgam.models.paper.prior import prior_draws

SPACINGS = [1, 2, 3, 5, 7, 10]


@pytest.mark.parametrize("spacing", SPACINGS)
def test_the_age_splines_are_complete_and_none_is_idle(spacing):
    for transition_age in range(65, 80):
        design = Design("paper", transition_age, 60, 99, 2000, 2019, 50, knot_spacing=spacing)
        basis = design.age_basis(np.arange(60, transition_age))
        np.testing.assert_allclose(basis.sum(axis=1), 1)
        assert basis.any(axis=0).all()


@pytest.mark.parametrize("spacing", SPACINGS)
def test_future_cohorts_go_on_along_the_same_spline_with_the_same_steps(spacing):
    design = Design("paper", 90, 60, 99, 2000, 2019, 50, knot_spacing=spacing)
    drawn = prior_draws(design, 1, 2000, np.random.default_rng(1))
    cohorts = np.arange(1906, 2011)
    paths = PaperPaths(design, drawn, (1,))
    effect = paths.cohort_effect(cohorts, 2070, slice(None))[:, 0]
    coefficients = paths.reaching(2070)["cohort_coefficients"][:, 0]
    knots = 1906 + spacing * np.arange(-3, coefficients.shape[1] + 1)
    spline = BSpline(knots, coefficients.T, 3, extrapolate=False)
    np.testing.assert_allclose(effect, spline(cohorts).T, atol=1e-9)

    seen = effect[:, cohorts <= 1959]
    np.testing.assert_allclose([seen.sum(axis=1), seen[:, 0], seen[:, -1]], 0, atol=1e-8)
    steps = np.diff(coefficients[:, drawn["cohort_coefficients"].shape[-1] - 1 :])
    assert (steps / drawn["cohort_innovation_sd"]).std() == pytest.approx(1, abs=0.03)
    shorter = PaperPaths(design, drawn, (1,)).cohort_effect(cohorts[:70], 2035, slice(None))
    np.testing.assert_allclose(shorter[:, 0], effect[:, :70], atol=1e-9)
