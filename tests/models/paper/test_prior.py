"""The prior's draws and log density, against the equations and the plain Stan program."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from benchmarks.plain_data import plain_data
from bgam.core.splines import difference_penalty
from bgam.models import MODELS
from bgam.models.adaptive.design import BlendedDesign
from bgam.models.adaptive.model import walk_data
from bgam.models.interface import Job
from bgam.models.paper.prior import log_prior, prior_draws
from bgam.sampling.engines import stanli_engine
from tests.sampling.test_transport import cells, plain_values

SCALES = {name: 0.2 + 0.1 * k for k, name in enumerate(BlendedDesign.default_scales)}
DESIGN = BlendedDesign("adaptive", 90, 0, 99, 2005, 2016, 50, (), 6, tuple(SCALES.items()))


def test_the_draws_follow_the_equations():
    drawn = prior_draws(DESIGN, 2, 4000, np.random.default_rng(1))
    standard = {name: drawn[name] / scale for name, scale in SCALES.items()}
    halves = [standard[name] for name in SCALES if name.endswith("_sd")]
    normals = [standard["infant"], standard["log_asymptote"], standard["old_age"][..., 0]]
    normals.append(drawn["age_walk_steps"] / drawn["age_walk_sd"][..., None])
    for name in ("age", "improvement"):  # equation (3)
        beta, size = drawn[f"{name}_coefficients"], len(DESIGN.spline_loading)
        steps, level = (drawn[f"{name}_{sd}"][..., None, None] for sd in ("sd", "level_sd"))
        precision = difference_penalty(size) / steps**2 + 1 / size / level**2
        normals.append(np.einsum("...i,...ij->...j", beta, np.linalg.cholesky(precision)))
    period = np.diff(drawn["period_effect"], prepend=0) @ DESIGN.period_null_space
    first, second = np.moveaxis(period / drawn["period_innovation_sd"][..., None], 1, 0)
    rho = drawn["period_correlation"][:, None]
    normals += [first, (second - rho * first) / np.sqrt(1 - rho**2)]
    for family, samples in (("halfnorm", halves), ("norm", normals)):
        assert min(stats.kstest(one.ravel(), family).pvalue for one in samples) > 1e-4

    free = np.random.default_rng(2).normal(0, SCALES["old_age"], (40_000, 4))
    kept = free[
        (free[:, 1] > 0) & (free[:, 2] < 0) & (free[:, 3] > -free[:, 1] / DESIGN.horizon_time)
    ]
    assert stats.ks_2samp(drawn["old_age"][:, 0], kept).pvalue.min() > 1e-4
    one = xr.Dataset({"old_age": (("old_age_term",), kept[0])})
    density = stats.norm.logpdf(kept[0], scale=SCALES["old_age"]).sum() - np.log(len(kept) / 40_000)
    assert log_prior(DESIGN, one)["old_age"].item() == pytest.approx(density, abs=0.05)


@pytest.mark.slow
def test_the_log_prior_changes_with_the_scales_as_the_plain_programs_density_does():
    data = cells(["female", "male"], 0, 0.1)
    usual = BlendedDesign.of(data, "adaptive", 90, 50)
    posterior = MODELS["adaptive"].sample(Job(MODELS["adaptive"], usual, data, 4, 1, preview=True))
    posterior = posterior.isel(draw=0)

    def both(design):
        program = stanli_engine.model(
            "adaptive_plain", plain_data(design, data) | walk_data(design)
        )
        ours, stans = log_prior(design, posterior), []
        for chain in range(4):
            draw = {name: one.values for name, one in posterior.isel(chain=chain).items()}
            stans.append(program.log_prob_grad(program.unconstrain(plain_values(design, draw)))[0])
        return np.array([sum(one.values.reshape(4, -1).sum(1) for one in ours.values()), stans])

    ours, stans = both(replace(usual, prior_scales=DESIGN.prior_scales)) - both(usual)
    assert np.ptp(ours) > 1 and np.ptp(ours - stans) < 1e-5
