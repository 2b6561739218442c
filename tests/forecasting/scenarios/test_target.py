import numpy as np
import pytest

import bgam
from bgam import Target
from bgam.forecasting.scenarios.target import with_target
from tests.forecasting.toy_paths import LAST, ToyPaths

ALL = slice(None)
BASE = ToyPaths(draws=60)


def steps(paths, year):
    """Each draw's change in log m into `year`."""
    return np.diff(paths.log_rates(np.arange(year - 1, year + 1), ALL))[..., 0]


@pytest.mark.parametrize("ahead", [25, 40, 100])
def test_the_mean_improvement_reaches_the_target_and_tapers(ahead):
    paths = with_target(BASE, Target(0.012, sd=0.003), seed=1)
    expected = np.r_[np.full(91, 0.012), 0.012 - 0.0006 * np.arange(1, 20), np.zeros(16)]
    found = 1 - np.exp(steps(paths, LAST + ahead).mean(axis=0))
    np.testing.assert_allclose(found, [expected, expected], atol=1e-5)
    assert np.abs(1 - np.exp(steps(BASE, LAST + ahead).mean(axis=0)) - expected).max() > 0.01


def test_improvement_starts_at_the_models_and_is_half_way_at_half_time():
    paths = with_target(BASE, Target(0.02, convergence=20, taper=None), seed=1)
    past = np.arange(2000, LAST + 1)
    np.testing.assert_array_equal(paths.log_rates(past, ALL), BASE.log_rates(past, ALL))
    np.testing.assert_allclose(steps(paths, LAST + 1), steps(BASE, LAST + 1), atol=3e-4)
    halfway = (steps(BASE, LAST + 10).mean(axis=0) + np.log(0.98)) / 2
    np.testing.assert_allclose(steps(paths, LAST + 10).mean(axis=0), halfway)


@pytest.mark.parametrize(
    ("age", "years"), [(0, 10), (20, 10), (36, 14), (60, 20), (81, 11), (120, 5)]
)
def test_each_age_converges_over_its_own_period(age, years):
    by_age, alike = (
        with_target(BASE, Target(0.015, sd=0.002, convergence=convergence), seed=1)
        for convergence in ({95: 5, 20: 10, 60: 20}, years)
    )
    span = np.arange(LAST, LAST + 30)
    ours, expected = (paths.log_rates(span, ALL)[:, :, age] for paths in (by_age, alike))
    np.testing.assert_allclose(ours, expected, atol=1e-12)


def test_convergence_by_age_is_saved_and_told(tmp_path):
    data = bgam.example_data().sel(sex=["male"], age=slice(60, 89), year=slice(2000, None))
    fit = bgam.fit(data, model="apci", draws=40, workers=1, progress=False)
    target = Target(0.015, convergence={20: 10, 60: 20, 95: 5})
    forecast = fit.forecast(2030, target=target)
    forecast.save(tmp_path / "forecast.nc")
    loaded = bgam.load(tmp_path / "forecast.nc")
    assert Target(**loaded.settings["target"]) == target
    np.testing.assert_array_equal(loaded.rates, forecast.rates)
    told = " ".join(loaded.assumptions()["value"])
    assert "By 2029 at age 20, 2039 at age 60, 2024 at age 95" in told
    assert "not the CMI's software" in told


def test_period_and_cohort_uncertainty_stay():
    paths, years = with_target(BASE, Target(0.012), seed=1), np.arange(2040, 2070)
    before, after = (p.log_rates(years, ALL) - p.trend(years, ALL) for p in (BASE, paths))
    np.testing.assert_allclose(after, before, atol=1e-12)
    assert steps(paths, 2060).std(axis=0).min() > 0.01


def test_an_uncertain_target_is_one_value_for_each_draw():
    paths = with_target(ToyPaths(draws=200, noise=0), Target(0.012, sd=0.004), seed=1)
    rates = 1 - np.exp(steps(paths, 2050))[:, :, :91]
    assert rates[:, 0, 0].std() == pytest.approx(0.004, rel=0.02)
    np.testing.assert_allclose(rates.std(axis=(1, 2)), 0, atol=1e-12)


def test_a_cell_is_the_same_whatever_is_asked_for_with_it():
    first, second = (with_target(BASE, Target(0.01, sd=0.002), seed=3) for _ in range(2))
    whole = first.log_rates(np.arange(2000, 2100), ALL)
    for start, stop in [(2060, 2061), (2010, 2030), (2019, 2021), (2020, 2022)]:
        part = second.log_rates(np.arange(start, stop), slice(7, 9))
        np.testing.assert_array_equal(part, whole[7:9, ..., start - 2000 : stop - 2000])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Target(1.2), "Write 1.2% as 0.012"),
        (lambda: Target(0.012, sd=-0.001), "sd must be"),
        (lambda: Target(0.012, convergence=2039), "convergence must be"),
        (lambda: Target(0.012, convergence={}), "years by age such as"),
        (lambda: Target(0.012, convergence=[10, 20]), "years by age such as"),
        (lambda: Target(0.012, convergence={60: 0}), "convergence at age 60 must be"),
        (lambda: Target(0.012, convergence={1960: 20}), "An age in convergence"),
        (lambda: Target(0.012, convergence=[(60, 20), (60, 5)]), "an age twice"),
        (lambda: Target(0.012, taper=90), "two ages"),
        (lambda: Target(0.012, taper=(110, 90)), "last age of the taper"),
        (lambda: with_target(BASE, 0.012, 1), r"bgam\.Target\(0.012\)"),
    ],
)
def test_bad_targets_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_far_year_is_worked_out_for_a_few_draws_at_a_time(monkeypatch):
    year, draws = np.array([LAST + 40]), slice(7, 52)
    expected = with_target(BASE, Target(0.012, sd=0.003), seed=1).log_rates(year, draws)
    sizes, trend = [], BASE.trend

    def recorded(years, some):
        sizes.append((values := trend(years, some)).size)
        return values

    monkeypatch.setattr("bgam.forecasting.paths.blocks.BLOCK_CELLS", 50_000)
    monkeypatch.setattr(BASE, "trend", recorded)
    found = with_target(BASE, Target(0.012, sd=0.003), seed=1).log_rates(year, draws)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert max(sizes) <= 50_000
