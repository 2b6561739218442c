"""The fast programs have the posterior of their plain twins."""

from dataclasses import replace

import numpy as np
import pytest

import bgam
from benchmarks.common import fitted_cells
from benchmarks.graduation_data import abridged_ages, grouped
from benchmarks.plain_data import plain_data
from bgam.models import MODELS
from bgam.models.adaptive.model import walk_data
from bgam.models.paper.design import Design
from bgam.sampling.engines import stanli_engine
from bgam.sampling.transport.laplace import approximate
from bgam.sampling.transport.linear_part import Counts, LinearPart
from bgam.sampling.transport.old_age_coordinates import OldAgeCoordinates

SDS = (
    "age",
    "age_level",
    "improvement",
    "improvement_level",
    "period_innovation",
    "cohort_innovation",
)


def cells(sexes, first_age, share, groups=None):
    data = bgam.example_data().sel(sex=sexes, year=slice(2005, 2016), age=slice(first_age, 104))
    deaths = np.random.default_rng(0).binomial(data.deaths.values.astype(int), share)
    data = data.assign(deaths=data.deaths.copy(data=deaths), exposure=data.exposure * share)
    return fitted_cells(grouped(data, groups) if groups else data, without_years=[2009])


def plain_values(design, p):
    """The parameters of plain.stan, from those of one draw."""

    def standardised(effect, basis, sd):
        return np.diff(p[effect], prepend=0) @ basis / p[sd][:, None]

    period = standardised("period_effect", design.period_null_space, "period_innovation_sd")
    rho = np.atleast_1d(p.get("period_correlation", []))
    if len(rho):
        period[1] = (period[1] - rho * period[0]) / np.sqrt(1 - rho**2)
    same = ["age_coefficients", "improvement_coefficients", "infant", "log_asymptote"]
    same += ["log_dispersion", *(f"{name}_sd" for name in SDS)]
    if "age_walk_sd" in p:
        same += ["age_walk_sd", "age_walk_steps"]
        walks = design.walk_bases(design.ages, design.years)[0].shape[1]
        p = p | {"age_walk_steps": p["age_walk_steps"].reshape(len(period), walks, -1)}
    return {name: p[name] for name in same} | {
        "period_z": period,
        "cohort_z": standardised(
            "cohort_coefficients", design.cohort_null_space, "cohort_innovation_sd"
        ),
        "period_correlation": rho,
        **{f"old_{k}": p["old_age"][:, k] for k in range(4)},
    }


def plain_log_density(design, data, transport, z):
    """The plain program's log density, carried to z with a Jacobian found by differences."""
    step = 1e-5 * np.eye(len(z))
    found = transport.parameters(np.vstack([z, z + step, z - step]))
    draws = [{name: values[k] for name, values in found.items()} for k in range(2 * len(z) + 1)]
    walks = walk_data(design) if "age_walk_sd" in found else {}
    model = stanli_engine.model(f"{design.model}_plain", plain_data(design, data) | walks)
    points = np.array([model.unconstrain(plain_values(design, draw)) for draw in draws])
    jacobian = (points[1 : len(z) + 1] - points[len(z) + 1 :]) / 2e-5
    return model.log_prob_grad(points[0])[0] + np.linalg.slogdet(jacobian)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, sexes, first_age, share, groups",
    [
        ("paper", ["female"], 0, 1.0, None),
        ("paper", ["female", "male"], 0, 1.0, None),
        ("paper", ["female", "male"], 60, 0.002, None),
        ("adaptive", ["female", "male"], 60, 0.1, None),
        ("adaptive", ["male"], 0, 1.0, None),
        ("paper", ["female", "male"], 0, 1.0, abridged_ages(85)),
        ("adaptive", ["male"], 0, 0.1, list(range(0, 91, 5))),
        ("paper", ["male"], 60, 1.0, list(range(60, 86))),
    ],
)
def test_log_densities_differ_by_a_constant(model, sexes, first_age, share, groups):
    data = cells(sexes, first_age, share, groups)
    design = MODELS[model].design_type.of(data, model, 77 if groups else 93, 50)
    assert_twins(design, data)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, sexes, first_age, groups, knot_spacing",
    [
        ("paper", ["female", "male"], 0, None, 7),
        ("adaptive", ["male"], 60, None, 2),
        ("paper", ["male"], 0, list(range(0, 91, 5)), 3),
    ],
)
def test_they_do_so_with_other_priors_and_knots(model, sexes, first_age, groups, knot_spacing):
    data = cells(sexes, first_age, 0.1, groups)
    # No two scales are alike, and each is small enough to show in the density.
    scales = {"period_innovation_sd": 0.01, "cohort_innovation_sd": 0.02, "age_walk_sd": 0.005}
    scales |= {"age_sd": 0.3, "age_level_sd": 5.0, "improvement_sd": 0.015}
    scales |= {"improvement_level_sd": 0.1, "infant": 0.5, "old_age": 0.7, "log_asymptote": 0.2}
    design = replace(
        MODELS[model].design_type.of(data, model, 77 if groups else 93, 50),
        knot_spacing=knot_spacing,
        prior_scales=tuple((name, scales[name]) for name in MODELS[model].priors),
    )
    assert_twins(design, data)


def assert_twins(design, data):
    transport = approximate(design, data, polish=True)
    own = MODELS[design.model].stan_data(design, len(data.sexes))
    fast = stanli_engine.model(design.model, own | transport.stan_data())
    points = np.random.default_rng(1).normal(size=(3, transport.size)) * [[0.3], [1.0], [1.5]]
    log_densities = np.array([fast.log_prob_grad(z)[0] for z in points])
    gaps = log_densities - [plain_log_density(design, data, transport, z) for z in points]
    assert np.ptp(log_densities) > 30
    assert np.ptp(gaps) < 1e-3


def test_any_z_meets_the_constraints_of_equations_6_and_8():
    data = cells(["female", "male"], 60, 0.002)
    design = Design.of(data, "paper", 93, 50)
    transport = approximate(design, data, polish=True)
    found = transport.parameters(np.random.default_rng(2).normal(0, 2, (300, transport.size)))
    kappa = found["period_effect"]
    gamma = found["cohort_coefficients"] @ design.cohort_basis(design.cohorts).T
    for zero in (kappa.sum(-1), kappa @ np.arange(1, 13), gamma.sum(-1), gamma[..., [0, -1]]):
        np.testing.assert_allclose(zero, 0, atol=1e-9)
    _, b1, b2, b3 = np.moveaxis(found["old_age"], -1, 0)
    horizon = (2066 - 2010.5) / np.std(np.arange(12), ddof=1)
    assert (b1 > 0).all() and (b2 < 0).all() and (b3 >= -b1 / horizon * (1 + 1e-12)).all()


@pytest.mark.parametrize("model", ["paper", "adaptive"])
def test_the_old_age_coordinates_keep_their_width_in_the_neck_of_the_funnel(model):
    data = cells(["female"], 50, 0.3)
    design = MODELS[model].design_type.of(data, model, 90, 50)
    mended = approximate(design, data, polish=True)
    unmended = replace(mended, funnels=approximate(design, data).funnels)

    def narrowest(transport):
        """The least conditional sd of the old-age z, with the cohort sd's at −3. Best is 1."""
        stan_data = MODELS[model].stan_data(design, 1) | transport.stan_data()
        density, z = stanli_engine.density(model, stan_data), np.zeros(transport.size)
        z[1], old = -3, slice(transport.leading - 5, transport.leading)
        steps = 0.01 * np.eye(len(z))[old]
        precision = [(density(z - step)[1] - density(z + step)[1])[old] / 0.02 for step in steps]
        return np.linalg.eigvalsh(precision).max() ** -0.5

    assert narrowest(unmended) < 0.5 and narrowest(mended) > 0.7


@pytest.mark.parametrize("groups", [None, abridged_ages(85)])
def test_the_tiled_products_are_the_plain_ones(groups):
    data = bgam.example_data().sel(sex=["male"], year=slice(1985, 2016))
    data = fitted_cells(grouped(data, groups) if groups else data)
    linear = LinearPart(MODELS["adaptive"].design_type.of(data, "adaptive", 77, 50))
    log_rates = np.full(len(linear.offset), -4.0)
    linear, _, weights = Counts.by_sex(data)[0].expansion(linear, log_rates, 8.0)
    jacobian = (linear.predictor @ linear.loading).toarray()
    precision = jacobian.T * weights @ jacobian
    np.testing.assert_allclose(linear.precision(weights), precision, atol=1e-12 * precision.max())
    root = np.random.default_rng(1).normal(size=(linear.size, 5))
    np.testing.assert_allclose(linear.variances(root @ root.T), ((jacobian @ root) ** 2).sum(1))


def test_curves_interpolated_in_time_are_the_exact_ones():
    data = cells(["female", "male"], 60, 1.0)
    coordinates = OldAgeCoordinates.of(Design.of(data, "paper", 85, 50), data)
    y = coordinates.start + np.random.default_rng(1).normal(size=(20, 9))
    exact, interpolated = coordinates.curves(y), coordinates.curves(y, interpolated=True)
    np.testing.assert_allclose(interpolated[0], exact[0], atol=1e-7)
