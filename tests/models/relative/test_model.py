"""The departures' sampler against plain second implementations, and against the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats

from bgam.fitting.departures.jobs import member_of
from bgam.models.relative import ages, mode
from bgam.models.relative.evidence import Evidence
from bgam.models.relative.metropolis import Metropolis
from bgam.models.relative.model import coefficients_of
from tests.models.relative.simulated import AGES, YEARS, each, job_for, result_of


@pytest.mark.parametrize("ordered", [None, "region"])
@pytest.mark.parametrize("given", [True, False])
def test_the_evidence_is_the_normal_integral_over_all_populations_at_once(given, ordered):
    job = job_for(each([0.3, 0, -0.2]), 500, ("female", "male"), given, ordered)
    prior, cells = job.model.prior_and_cells(job)
    random, sizes = np.random.default_rng(1), np.array([1, 2.5, 1])
    centre = random.normal(0, 0.01, (3, cells.terms.shape[1]))
    expansion = mode.expanded(prior, cells, centre, sizes)
    evidence = Evidence(expansion, [np.array([k]) for k in range(3)], not given)
    # A quadratic Poisson likelihood is that of normal working responses, as in any GLM.
    terms, means = linalg.block_diag(*[cells.terms] * 3), expansion.means.ravel()
    responses = terms @ centre.ravel() + expansion.deaths.ravel() / means - 1
    found, expected = [], []
    for z in random.normal(size=(3, prior.size)):
        departures = prior.departures(prior.named(z))
        own = np.kron(np.diag(sizes**2), departures[0].covariance)
        whole = own + np.kron(prior.order_terms @ prior.order_terms.T, departures[-1].covariance)
        whole += np.kron(np.full((3, 3), 0 if given else 100), np.eye(centre.shape[1]))
        observed = terms @ whole @ terms.T + np.diag(1 / means)
        weights = np.linalg.solve(observed, responses)
        expected.append(-(responses @ weights + np.linalg.slogdet(observed)[1]) / 2)
        solution = evidence.solved(departures)
        found.append(solution.log_evidence)
        best = evidence.own_coefficients(solution).ravel()
        np.testing.assert_allclose(best, own @ terms.T @ weights, atol=1e-6)
    assert np.ptp(found) > 1
    assert np.ptp(np.subtract(found, expected)) < 1e-4


def test_a_lasting_profile_widens_and_moves_as_its_equation_says():
    job = job_for(each([0, 0]), 1e5, ("female", "male"))
    prior, cells = job.model.prior_and_cells(job)
    design, shared = prior.design, prior.named(np.random.default_rng(2).normal(size=prior.size))
    lasting = np.zeros((2, ages.AGE_TERMS))
    lasting[:, 0] = 0.3, 0.05
    shared["following"] = np.array(1.0)
    log_factors = prior.widening_by_sex @ shared["widening"] @ prior.widening.by_year
    profiles = design.by_sex @ lasting @ design.by_age.T
    exact = np.empty((2, len(AGES), len(YEARS)))
    for sex, year in np.ndindex(2, len(YEARS)):
        younger = AGES + 2 - prior.postponed[year] * np.clip((AGES + 2 - 20) / 40, 0, 1)
        exact[sex, :, year] = np.exp(log_factors[sex, year]) * np.interp(
            younger, range(126), profiles[sex]
        )
    periods = np.stack([part.mean(axis=-1) for part in np.split(exact, [4, 7, 9], axis=-1)], -1)
    found = (cells.terms @ prior.loading(shared) @ lasting.ravel()).reshape(periods.shape)
    # Rates that fall by 2% a year, and rise by 8% a year of age.
    assert np.diff(prior.postponed) == pytest.approx(0.25, rel=0.03)
    change, expected = (x[..., -1] - x[..., 0] for x in (found, periods))
    assert np.abs(change - expected).max() < 0.2 * np.abs(expected).max()


def test_classes_of_similar_populations_leave_the_shared_posterior_as_it_is(monkeypatch):
    random = np.random.default_rng(3)
    people = random.lognormal(7, 1, (80, 1, 1, 1)) * random.lognormal(0, 0.2, (80, 1, len(AGES), 1))
    people = people * (each(np.arange(80) >= 6) | (YEARS < 2016))
    trends = each(random.normal(0, 0.005, 80)) * (YEARS - 2015)
    job = job_for(each(random.normal(0, 0.15, 80)) + trends, people)
    found = []
    for most in (mode.MOST_CLASSES, 80):
        monkeypatch.setattr(mode, "MOST_CLASSES", most)
        _, posterior, z = mode.find_mode(*job.model.prior_and_cells(job))
        found.append((z, np.sqrt(posterior.covariance_at(z).diagonal())))
    (z, sds), (exact_z, exact_sds) = found
    assert not np.array_equal(z, exact_z)
    assert (np.abs(z - exact_z) < 0.2 * exact_sds).all()
    np.testing.assert_allclose(sds, exact_sds, rtol=0.05)


def test_metropolis_finds_a_skewed_distribution_from_a_wrong_normal():
    def log_density(z):
        return np.sum(3 * z - np.exp(z))

    z, diagnostics = Metropolis(
        log_density, np.zeros(4), np.eye(4), np.random.default_rng(4)
    ).sample(500)
    assert not diagnostics.misses()
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(stats.loggamma(3).cdf(np.quantile(z, levels)), levels, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("log_ratios, given", [([-0.3], True), ([-0.4, 0, 0.4], False)])
def test_a_few_deaths_give_the_posterior_that_weighting_the_prior_by_their_likelihood_gives(
    log_ratios, given
):
    job = job_for(each(log_ratios), 6, given=given, draws=8000)
    prior, cells = job.model.prior_and_cells(job)
    assert cells.deaths.sum() < 30 * len(log_ratios)
    random, plain, log_sds = np.random.default_rng(5), [], []
    for z in random.standard_normal((9000, prior.size)):
        root = np.linalg.cholesky(prior.departures(prior.named(z))[0].covariance)
        normals = random.standard_normal((10, len(log_ratios), len(root)))
        plain.append(normals @ root.T @ cells.terms.T)
        log_sds += [z[0]] * 10
    plain = np.concatenate(plain)
    means = np.exp(plain) * cells.expected.T
    if given:
        log_weights = stats.poisson.logpmf(cells.deaths.T, means).sum(axis=(1, 2))
    else:
        shares = means / means.sum(axis=1, keepdims=True)
        log_weights = np.sum(cells.deaths.T * np.log(shares), axis=(1, 2))
    weights = np.exp(log_weights - log_weights.max())
    assert weights.sum() ** 2 / np.sum(weights**2) > 2000
    result = result_of(job)
    drawn = np.array(list(coefficients_of(prior, result))) @ cells.terms.T
    # The split of deaths among regions tells only of their differences.
    drawn, plain = (x[:, 0] if given else x[:, -1] - x[:, 0] for x in (drawn, plain))
    pairs = [(drawn.mean(axis=1), plain.mean(axis=1)), (drawn[:, -1], plain[:, -1])]
    pairs.append((np.log(result["lasting_sd"].values / 0.2) / 0.9, np.array(log_sds)))
    for ours, theirs in pairs:
        levels = [0.05, 0.5, 0.95]
        below = [np.average(theirs < limit, weights=weights) for limit in np.quantile(ours, levels)]
        np.testing.assert_allclose(below, levels, atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("people, is_accurate", [(5, True), (0.4, False)])
def test_laplaces_method_is_accurate_for_many_areas_or_a_caveat_says_so(people, is_accurate):
    """With about 12 deaths each, and with 1. The exact likelihood is a mean over the prior."""
    random = np.random.default_rng(0)
    job = job_for(each(random.normal(0, 0.5, 300)), people, given=True, draws=8, preview=True)
    prior, cells = job.model.prior_and_cells(job)
    _, posterior, best = mode.find_mode(prior, cells)
    covariance = posterior.covariance_at(best)
    places = random.multivariate_normal(best, covariance, 30)
    # All areas share these, so the error of plain random numbers would not average out.
    sobol = stats.qmc.MultivariateNormalQMC(np.zeros(cells.terms.shape[1]), seed=random)
    normals, errors = sobol.random(4096), []
    for z in places:
        root = np.linalg.cholesky(prior.departures(prior.named(z))[0].covariance)
        log_ratios = normals @ (cells.terms @ root).T
        by_area = log_ratios @ cells.deaths - np.exp(log_ratios) @ cells.expected
        exact = special.logsumexp(by_area, axis=0).sum() - z @ z / 2
        errors.append(exact - posterior.log_density(z))
    # An error that is linear in z moves a normal posterior by its covariance times the slope.
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(places)), places]), errors)[0][1:]
    shifts = covariance @ slopes / np.sqrt(covariance.diagonal())
    caveats = job.model.caveats([member_of(job.model, job.cells, result_of(job))])
    assert any("tends to be overstated" in one for one in caveats) != is_accurate
    if is_accurate:
        assert np.abs(shifts).max() < 0.5
    else:
        assert shifts[0] < -1


@pytest.mark.slow
def test_scales_and_departures_are_recovered():
    job, random = job_for(np.zeros((40, 1, 1, 1)), 3e4), np.random.default_rng(2)
    prior, cells = job.model.prior_and_cells(job)
    true = prior.named(np.zeros(prior.size)) | {"lasting_sd": 0.08, "changing_sd": 0.07}
    root = np.linalg.cholesky(prior.departures(true)[0].covariance)
    coefficients = random.standard_normal((40, len(root))) @ root.T
    by_period = (coefficients @ cells.terms.T).reshape(40, 1, len(AGES), -1)
    job = job_for(np.repeat(by_period, [4, 3, 2, 1], axis=-1), 3e4, draws=400)
    result = result_of(job)
    assert result.attrs["max_rhat"] < 1.1 and result["acceptance"].min() > 0.9
    for name in ("lasting_sd", "changing_sd"):
        low, high = result[name].quantile([0.005, 0.995]).values
        assert low < true[name] < high
    assert result["changing_sd"].quantile(0.01) > 0.035
    drawn = np.array(list(coefficients_of(job.model.prior_and_cells(job)[0], result)))
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    assert 0.85 < np.mean((low < coefficients) & (coefficients < high)) < 0.95


def test_one_wild_population_hardly_moves_what_the_others_share():
    sound = job_for(each(np.linspace(-0.15, 0.15, 12)), 3e4)
    deaths = sound.cells.deaths.copy()
    deaths[0, :, -1] //= 2
    found = []
    for job in (sound, replace(sound, cells=replace(sound.cells, deaths=deaths))):
        prior, cells = job.model.prior_and_cells(job)
        expansion, posterior, z = mode.find_mode(prior, cells)
        found.append((z, expansion.sizes, np.sqrt(posterior.covariance_at(z).diagonal())))
    (z, sizes, sds), (moved, wild_sizes, _) = found
    assert (sizes == 1).all() and wild_sizes[0] > 3 and (wild_sizes[1:] == 1).all()
    assert (np.abs(moved - z) < sds).all()
