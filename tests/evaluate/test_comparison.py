import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bgam
from benchmarks.classical_models import english_males, stmomo_values
from bgam.core.caveats import Caveat, Kind
from bgam.fitting.result import layer_of

QUIETLY = {"draws": 100, "workers": 1, "progress": False}
MODELS = ["lee-carter", "cairns-blake-dowd", "adaptive"]
PREVIEW = {"preview": True, "transition_ages": [84, 88]}


def compared(fits, backtest=None, **options):
    return bgam.compare_models(fits, backtest, interest=0.03, **options)


@pytest.fixture(scope="module")
def old():
    return bgam.example_data().sel(age=slice(55, 94), year=slice(2000, None))


@pytest.fixture(scope="module")
def fits(old):
    return [bgam.fit(old, model=model, **PREVIEW, **QUIETLY) for model in MODELS]


@pytest.fixture(scope="module")
def past(old):
    return bgam.backtest(old, 2016, horizon=3, models=[*MODELS[:2], "m7"], **QUIETLY)


@pytest.fixture(scope="module")
def table(fits, past):
    with pytest.warns(bgam.DataWarning, match="leaves out 30 rows"):
        return compared(fits, past, level=0.8)


def test_deviances_and_parameters_are_stmomos(shared_data):
    names = {"age-period-cohort": "APC", "m7": "M7", "lee-carter": "LC"}
    data = english_males(shared_data)
    fits = [bgam.fit(data, model=name, **QUIETLY) for name in names]
    table, theirs = compared(fits), stmomo_values(shared_data).loc[list(names.values())]
    assert table["cells"].tolist() == [1773] * 3
    assert table["fitted_cells"].tolist() == [1773, 1773, 1785]
    assert table["parameters"].tolist() == theirs["parameters"].tolist()
    np.testing.assert_allclose(table["deviance"][:2], theirs["deviance"][:2], atol=0.1)
    # Ours is fitted to the corners too, so it cannot do as well without them.
    assert 0 < table["deviance"][2] / theirs["deviance"]["LC"] - 1 < 0.01


def test_fit_is_measured_on_the_cells_that_all_share(old, fits, table):
    assert table["cells"].eq(35 * 20 - 15).all()  # from age 60, less the five oldest cohorts
    elpd = layer_of(fits[0]).stack.members[0].result["elpd"].values.reshape(40, 20)
    shared = (old["age"] >= 60) & (old["year"] - old["age"] >= 2000 - 94 + 5)
    assert table["looic"][0] == pytest.approx(-2 * elpd[shared].sum())


def test_a_stack_is_measured_as_a_mixture(old, fits):
    table, members = compared(fits[2:]), fits[2].compare()
    densities = [np.exp(one.result["elpd"].values) for one in layer_of(fits[2]).stack.members]
    assert table["looic"].sum() == pytest.approx(
        -2 * np.log(members["weight"] @ np.array(densities)).sum()
    )
    assert table["parameters"].sum() == pytest.approx(members["weight"] @ members["p_loo"], 1e-3)
    mean = np.exp(np.log(fits[2].forecast(2019).rates).mean("draw")) * old["exposure"]
    deaths = old["deaths"].where(old["year"] - old["age"] >= 2000 - 94 + 5)
    deviance = 2 * (deaths * np.log(deaths / mean) - deaths + mean).sum(["age", "year"])
    np.testing.assert_allclose(table["deviance"], deviance, rtol=0.005)


def test_values_and_scores_are_those_of_the_forecast_and_the_backtest(fits, past, table):
    own, forecast = table[table["model"] == "lee-carter"], fits[0].forecast(2020)
    for name, draws in {
        "annuity": forecast.annuity(65, interest=0.03, year=2020),
        "life_expectancy": forecast.life_expectancy(65, "cohort", year=2020),
    }.items():
        columns = [f"{name}_lower", name, f"{name}_upper"]
        np.testing.assert_allclose(own[columns].T, draws.quantile([0.1, 0.5, 0.9], "draw"))
    scores = bgam.score(past.query("model == 'lee-carter' and age >= 60"), by="sex", level=0.8)
    np.testing.assert_allclose(own[["crps", "coverage"]], scores[["crps", "coverage"]])
    assert table.loc[table["model"] == "adaptive", "crps"].isna().all()


def test_caveats_are_noted_by_row_and_given_in_full(table):
    notes = table[table["sex"] == "male"].set_index("model")["note"]
    assert notes["lee-carter"] == "simulated data"
    assert "for ages 60+" in notes["cairns-blake-dowd"]
    assert "preview" in notes["adaptive"] and "no backtest" in notes["adaptive"]
    assert "adaptive: Approximate preview" in table.attrs["caveats"]


def test_a_sex_that_did_not_converge_is_named(old, past):
    fit = bgam.fit(old, model="lee-carter", window=15, **QUIETLY)
    layer_of(fit).stack.members[1].result.attrs["converged"] = 0
    fit.caveats += (Caveat("Not converged.", Kind.NOT_CONVERGED),)
    with pytest.warns(bgam.ConvergenceWarning):
        table = compared([fit], past.assign(converged=past["sex"] == "male"))
    female, male = (note.split("; ") for note in table["note"])
    assert "not converged" in male and "not converged" not in female
    assert "backtest not converged" in female and "backtest has another window" in male
    (text,) = bgam.plot.model_comparison(table)[0].texts
    assert "not converged (male)" in " ".join(text.get_text().split())
    plt.close("all")


def test_fits_of_other_data_are_said_not_to_be_comparable(old, fits):
    other = bgam.fit(old * 2, model="lee-carter", **QUIETLY)
    with pytest.warns(bgam.DataWarning, match="not comparable"):
        table = compared({"ours": fits[0], "theirs": other})
    assert table["looic"].isna().all() and table["annuity"].notna().all()
    assert table["note"].str.contains("fit not comparable").all()
    assert "Not comparable" in [t.get_text() for t in bgam.plot.model_comparison(table)[0].texts]
    plt.close("all")


def test_the_chart_shows_the_table_even_from_a_file(table):
    for given in (table, pd.read_csv(io.StringIO(table.to_csv()))):
        fit, crps, _, _, annuity = bgam.plot.model_comparison(given)
        males = table[table["sex"] == "male"]
        np.testing.assert_allclose(fit.lines[1].get_xdata(), males["looic"] - males["looic"].min())
        np.testing.assert_allclose(crps.lines[1].get_xdata(), males["crps"])
        ends = np.array(annuity.collections[1].get_segments())[..., 0]
        np.testing.assert_allclose(ends, males[["annuity_lower", "annuity_upper"]])
        assert [label.get_text().strip() for label in fit.get_yticklabels()] == MODELS
        assert "for ages 60+" in fit.texts[1].get_text() and "preview" in fit.texts[2].get_text()
    with pytest.raises(ValueError, match="model_comparison"):
        bgam.plot.calibration(table)
    plt.close("all")


def test_what_cannot_be_compared_is_refused(fits, past):
    for arguments, options, message in [
        ([fits[0]], {}, "a list of fits"),
        ([[]], {}, "a list of fits"),
        ([[fits[0], fits[0]]], {}, "Two fits go by the name 'lee-carter'"),
        ([fits], {"age": 57}, "cairns-blake-dowd: .*age"),
        ([fits], {"age": [65, 70]}, "one age"),
        ([fits[2:], past], {}, "none of these models"),
        ([fits[:1], pd.concat([past, past.assign(window="10")])], {}, "more than one window"),
        ([fits, "table.csv"], {}, "the table from bgam.backtest"),
    ]:
        with pytest.raises(ValueError, match=message):
            compared(*arguments, **options)
