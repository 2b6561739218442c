"""The predictive check passes deaths that follow the model, and finds what is planted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bgam
from benchmarks.graduation_data import grouped
from tests.fitting.populations import together

pytestmark = pytest.mark.filterwarnings("ignore::bgam.DataWarning")


def outside(table, measure):
    return ~table[measure].between(table[f"{measure}_lower"], table[f"{measure}_upper"])


@pytest.fixture(scope="module")
def simulated(old_ages, preview):
    """Deaths about the model's own fitted rates."""
    rates = preview(old_ages, transition_ages=[90]).forecast(2020).rates.isel(draw=0, drop=True)
    mean = old_ages.exposure * rates
    deaths = np.random.default_rng(1).negative_binomial(2000, 2000 / (2000 + mean.values))
    return old_ages.assign(deaths=mean.copy(data=deaths.astype(float)))


@pytest.fixture(scope="module")
def planted(simulated, preview):
    """The males born in 1925 die too often, and those aged 70 erratically."""
    age, year, male = simulated.age, simulated.year, simulated.sex == "male"
    factor = 1 + 0.1 * male * ((year - age == 1925) + (age == 70) * (-1) ** year)
    return preview(simulated.assign(deaths=simulated.deaths * factor), transition_ages=[90])


def test_deaths_from_the_model_mostly_lie_inside(simulated, preview):
    fit = preview(simulated, transition_ages=[90])
    tables = {by: fit.residuals(by=by, level=0.8) for by in ("age", "year", "cohort")}
    for measure in ("ratio", "scatter"):
        share = np.concatenate([outside(table, measure) for table in tables.values()]).mean()
        assert 0.03 < share < 0.25
    fitted = simulated.deaths.where(fit.residuals().notnull())
    np.testing.assert_allclose(tables["age"]["actual"], fitted.sum("year").values.ravel())
    np.testing.assert_allclose(tables["year"]["actual"], fitted.sum("age").values.ravel())
    born = fitted.where(fitted.year - fitted.age == 1930).sum(["age", "year"])
    np.testing.assert_allclose(tables["cohort"].query("cohort == 1930")["actual"], born)


def test_a_planted_cohort_and_an_erratic_age_stand_out(planted):
    cohorts = planted.residuals(by="cohort").set_index(["sex", "cohort"])
    assert (cohorts["ratio"] - cohorts["ratio_upper"]).idxmax() == ("male", 1925)
    assert 1.05 < cohorts.loc["male", 1925]["ratio"] < 1.1
    ages = planted.residuals(by="age").set_index(["sex", "age"])
    assert ages["scatter"].idxmax() == ("male", 70) and outside(ages, "scatter")["male", 70]


def test_the_chart_marks_the_rows_that_lie_outside(planted):
    axes, table = bgam.plot.predictive_check(planted), planted.residuals(by="cohort")
    (marked,) = (line for line in axes[2, 2].lines if line.get_gid() == "outside")
    rows = table[outside(table, "ratio") & (table["sex"] == "male")]
    np.testing.assert_array_equal(marked.get_xydata(), rows[["cohort", "ratio"]])
    plt.close("all")


def test_groups_have_no_cohorts_and_an_open_group_counts_in_none(old_ages, preview):
    males = old_ages.sel(sex=["male"])
    fit = preview(grouped(males, range(60, 96, 5)), transition_ages=[80], draws=40)
    assert bgam.plot.predictive_check(fit).shape == (2, 2)
    plt.close("all")
    with pytest.raises(ValueError, match="mixes several cohorts"):
        fit.residuals(by="cohort")
    fit = preview(grouped(males, range(60, 91)), transition_ages=[80], draws=40)
    by_age, by_cohort = fit.residuals(by="age"), fit.residuals(by="cohort")
    assert by_cohort["actual"].sum() == by_age.query("age < 90")["actual"].sum()


def test_it_is_of_one_population_and_a_known_margin(planted):
    with pytest.raises(ValueError, match=r"fit\.common"):
        together().residuals(by="age")
    with pytest.raises(ValueError, match="'age', 'year', 'cohort'"):
        planted.residuals(by="sex")
