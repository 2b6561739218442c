import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bgam import life_table
from bgam.forecasting.paths import blocks
from tests.forecasting.toy_paths import FlatPaths, ToyPaths, toy_forecast

CONVENTIONS = ["paper", "hmd"]
KINDS = ["period", "cohort"]


@pytest.fixture(scope="module")
def forecast():
    return toy_forecast(caveats=["Simulated data."])


@pytest.fixture(scope="module")
def long_rates():
    return toy_forecast(to=2170).rates


def line(rates, age, year, kind, draw=3, sex="male"):
    """The rates that one life meets, looked up cell by cell."""
    grid = rates.sel(draw=draw, sex=sex).to_pandas()
    ages = range(age, 126)
    return pd.Series([grid.loc[x, year + (x - age) * (kind == "cohort")] for x in ages], ages)


def test_rates_are_the_paths_from_the_first_fitted_year_and_are_cached(forecast):
    rates = forecast.rates
    assert rates.dims == ("draw", "sex", "age", "year")
    assert (rates.year[0], rates.year[-1], rates.age[-1]) == (2000, 2040, 125)
    expected = np.exp(ToyPaths().log_rates(np.arange(2000, 2041), slice(None)))
    np.testing.assert_array_equal(rates, expected)
    assert forecast.rates is rates
    with pytest.raises(ValueError, match="read-only"):
        rates *= 2


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("age", "year"), [(0, 2000), (0, 2040), (65, 2025), (125, 2040)])
def test_tables_and_expectancies_equal_a_life_table_of_the_same_cells(
    forecast, long_rates, age, year, kind, convention
):
    expected = life_table(line(long_rates, age, year, kind), sex="male", convention=convention)
    table = forecast.life_table(year, kind, age=age, convention=convention)
    np.testing.assert_allclose(table.sel(draw=3, sex="male").to_dataarray().T, expected)
    ex = forecast.life_expectancy(age, kind, convention=convention)
    assert ex.dims == ("draw", "sex", "year")
    assert ex.sel(draw=3, sex="male", year=year) == pytest.approx(expected.loc[age, "ex"])
    alive = forecast.survival(age, kind=kind, year=year, convention=convention)
    np.testing.assert_allclose(alive.sel(draw=3, sex="male"), expected["lx"] / 1e5)


@pytest.mark.parametrize("kind", KINDS)
def test_several_ages_and_years_in_any_order_equal_each_alone(forecast, kind):
    for quantity in (
        forecast.life_expectancy,
        lambda *a, **k: forecast.annuity(*a, interest=0, **k),
    ):
        together = quantity([80, 0, 65], kind=kind, year=[2040, 2003, 2020])
        for age in (80, 0, 65):
            alone = quantity(age, kind=kind).sel(year=[2040, 2003, 2020])
            xr.testing.assert_allclose(together.sel(age=age), alone)


def test_results_do_not_depend_on_the_size_of_blocks(monkeypatch):
    def results():
        fresh = toy_forecast()
        return fresh.life_expectancy(kind="cohort"), fresh.deaths(fresh.data), fresh.rates

    whole = results()
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 30_000)
    for split, expected in zip(results(), whole, strict=True):
        xr.testing.assert_identical(split, expected)


def test_q_and_improvement_follow_their_definitions(forecast):
    m = forecast.rates
    np.testing.assert_allclose(forecast.q(), 1 - np.exp(-m))
    np.testing.assert_allclose(forecast.q(70, convention="hmd"), (m / (1 + m / 2)).sel(age=70))
    m0 = m.sel(age=0, sex="female")
    infants = m0 / (1 + (1 - 0.14903 + 2.05527 * m0) * m0)
    np.testing.assert_allclose(forecast.q(0, convention="hmd").sel(sex="female"), infants)
    np.testing.assert_allclose(forecast.improvement(), (1 - m / m.shift(year=1))[..., 1:])
    assert forecast.improvement(65, year=slice(2030, None)).year.size == 11


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("hazard", [0.004, 0.05, 1.3])
def test_a_constant_hazard_gives_the_closed_forms(hazard, convention):
    flat = toy_forecast(FlatPaths(hazard, draws=2), to=2021)
    p = np.exp(-hazard) if convention == "paper" else (2 - hazard) / (2 + hazard)
    r = p / 1.03

    def check(expected, **terms):
        value = flat.annuity(65, interest=0.03, convention=convention, **terms)
        np.testing.assert_allclose(value, expected, rtol=1e-10)

    for age in (0, 65, 125):
        ex = flat.life_expectancy(age, "cohort", convention=convention)
        np.testing.assert_allclose(ex, 1 / hazard, rtol=1e-10)
    np.testing.assert_allclose(flat.survival(65, 90, kind="cohort", convention=convention), p**25)
    check(1 / (1 - r))
    check(r / (1 - r), timing="arrears")
    check(1, term=1)
    for years in (10, 59, 60, 61, 62, 80):
        check(r**years / (1 - r), deferred=years)
        check((1 - r**years) / (1 - r), term=years)
        check(r**6 * (1 - r**years) / (1 - r), timing="arrears", deferred=5, term=years)


@pytest.mark.parametrize("kind", KINDS)
def test_an_annuity_is_the_sum_of_its_discounted_payments(forecast, long_rates, kind):
    alive = np.exp(-line(long_rates, 50, 2035, kind).cumsum().to_numpy())
    expected = sum(alive[time - 1] / 1.04**time for time in range(16, 36))
    value = forecast.annuity(50, interest=0.04, timing="arrears", deferred=15, term=20, kind=kind)
    assert value.sel(draw=3, sex="male", year=2035) == pytest.approx(expected)


@given(rates=arrays(float, 126, elements=st.floats(1e-12, 1e4)), at=st.sampled_from(CONVENTIONS))
def test_any_rates_give_q_in_range_and_survivors_that_never_rise(rates, at):
    wild = toy_forecast(FlatPaths(rates, draws=1), to=2019)
    q = wild.q(year=2019, convention=at).to_numpy()
    assert ((q >= 0) & (q <= 1)).all()
    assert (np.diff(wild.survival(0, year=2019, kind="cohort", convention=at)) <= 0).all()
    assert (np.diff(wild.life_table(2019, convention=at)["lx"]) <= 0).all()


def test_a_forecast_from_age_50_gives_a_table_from_50():
    older = toy_forecast(ToyPaths(first_age=50))
    table = older.life_table(2030, convention="hmd")
    assert table.age[0] == 50
    assert (table["lx"].sel(age=50) == 100_000).all()
    assert older.quantiles()["age"].unique().tolist() == [50, 65]
    with pytest.raises(ValueError, match="age must be a whole number from 50 to 125, not 0"):
        older.life_expectancy()


def test_paths_that_end_say_how_far_to_forecast(forecast):
    short = toy_forecast(ToyPaths(last_year=2070))
    with pytest.raises(ValueError, match=r"to=2100, or ask only for years up to 2010"):
        short.annuity(65, interest=0.03)
    early = short.life_expectancy(65, "cohort", year=2010)
    np.testing.assert_allclose(early, forecast.life_expectancy(65, "cohort").sel(year=2010))
    limited = short.annuity(65, interest=0.03, term=32)
    np.testing.assert_allclose(limited, forecast.annuity(65, interest=0.03, term=32))
    np.testing.assert_allclose(
        short.survival(65, 96, kind="cohort"), forecast.survival(65, 96, kind="cohort")
    )


def test_results_carry_what_a_chart_needs(forecast):
    assert forecast.life_expectancy(65, "cohort").attrs == {
        "quantity": "life_expectancy",
        "long_name": "Cohort life expectancy at age 65",
        "units": "years",
        "age": 65,
        "kind": "cohort",
        "convention": "paper",
        "last_fitted_year": 2019,
        "caveats": "Simulated data.",
    }
    table = forecast.life_table(2030)
    others = forecast.rates, forecast.q(), forecast.improvement(), forecast.survival(0, 65)
    for result in (*others, table, table["lx"], forecast.deaths(forecast.data)):
        assert result.attrs["caveats"] == "Simulated data."
    assert "caveats" not in toy_forecast().life_expectancy().attrs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.life_expectancy(65.5), "whole number from 0 to 125, not 65.5"),
        (lambda f: f.life_expectancy("65"), "not '65'"),
        (lambda f: f.life_expectancy([]), "at least one age"),
        (lambda f: f.life_expectancy(kind="Cohort"), "'period', 'cohort'"),
        (lambda f: f.q(convention="ons"), "'hmd', 'paper'"),
        (lambda f: f.q(year=2041), "2000 to 2040, not 2041. For later years"),
        (lambda f: f.improvement(year=2000), "needs the year before"),
        (lambda f: f.life_table([2020, 2021]), "one year"),
        (lambda f: f.survival(65, 60), "to_age must be a whole number from 65"),
        (lambda f: f.annuity(interest=3), "Write 1.2% as 0.012"),
        (lambda f: f.annuity(interest=np.nan), "interest must be"),
        (lambda f: f.annuity(interest=0, timing="due"), "'advance', 'arrears'"),
        (lambda f: f.annuity(interest=0, term=0), "term must be"),
        (lambda f: f.annuity(interest=0, deferred=-1), "deferred must be"),
        (lambda f: toy_forecast(FlatPaths(0.01)).annuity(interest=-0.05), "no finite value"),
        (lambda f: toy_forecast(to=50), "last year of the forecast, must be .* from 2019"),
    ],
)
def test_bad_options_are_refused(forecast, call, message):
    with pytest.raises(ValueError, match=message):
        call(forecast)


@pytest.mark.parametrize("kind", ["period", "cohort"])
@pytest.mark.parametrize(
    "asked",
    [
        {"age": 65, "year": 2030},
        {"age": [65, 0], "year": [2031, 2022]},
        {"age": 40},
        {"convention": "hmd"},
    ],
)
def test_a_life_expectancy_does_not_depend_on_what_was_asked_before(kind, asked):
    used = toy_forecast()
    _ = used.rates
    used.life_expectancy([0, 65], "cohort" if kind == "period" else "period")
    used.life_expectancy([0, 65], kind)[:] = 0
    fresh = toy_forecast().life_expectancy(kind=kind, **asked)
    assert used.life_expectancy(kind=kind, **asked).identical(fresh)
