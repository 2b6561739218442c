"""A fit and a forecast describe themselves, and not what they were made from."""

import dataclasses
from functools import cache

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bgam
from bgam.forecasting.scenarios import fading
from bgam.models import DEPARTURES, MODELS
from tests.fitting.populations import QUICK, RISKS, forecast, nation, reference, scheme, together
from tests.promises.digests import saved_file

pytestmark = pytest.mark.filterwarnings("ignore::bgam.DataWarning")


@cache
def ended_early():
    early = scheme(0.02).assign_coords(year=np.arange(2008, 2013))
    return bgam.fit(early, reference=reference(), **QUICK)


def test_a_scheme_has_its_own_checks_and_years(tmp_path):
    own = ended_early().forecast(2030)
    own.save(tmp_path / "own.nc", cohorts=False)
    for one in (own, bgam.load(tmp_path / "own.nc")):
        checks = one.checks().set_index("check")
        assert set(checks["sex"]) == {"male", "all"}
        assert "2010–2012" in checks.loc["last_years", "finding"]
        median = one.life_expectancy(60, year=2030).median().item()
        assert f"at age 60 reaches {median:.1f} in 2030" in checks.loc["pace", "finding"]
        assert "fitted to 2008–2012" in repr(one)
    assert own.assumptions().iloc[0].tolist() == ["Years fitted", "2008–2012", "these data"]


def test_regions_parts_totals_and_rebasings_are_each_checked_by_their_own_rates():
    whole = forecast()
    assert list(whole.checks()["region"].unique()) == list(RISKS)
    for one, labels in [
        (whole, {"region": "North"}),
        (whole.sel(region="South"), {}),
        (whole.total("region"), {}),
        (whole.total("region").rebase(2.0), {}),
    ]:
        rows = one.checks().query("check == 'pace' and sex == 'male'")
        (finding,) = (rows.query("region == 'North'") if labels else rows)["finding"]
        median = one.life_expectancy(50, year=2030).sel(sex="male", **labels).median().item()
        assert f"reaches {median:.1f} in 2030" in finding


def test_an_earlier_file_does_not_pass_off_the_checks_of_another_forecast():
    checks = bgam.load(saved_file("0.2", "forecast_regions")).checks()
    assert set(checks["region"]) == {"Västra", "East"}


def test_a_scheme_keeps_the_settings_that_were_asked_for():
    options = {"window": 4, "exclude_years": [2017], "model": "adaptive"}
    fit = bgam.fit(scheme(), reference=reference(), **options, **QUICK)
    assert (fit.settings["window"], fit.settings["exclude_years"]) == (4, (2017,))
    assert fit.residuals().dropna("year", how="all").year.values.tolist() == [2016, 2018, 2019]
    assert any("model='adaptive' has no effect" in note for note in fit.notes)
    assert fit.common.settings["window"] is None


def test_a_scheme_is_not_told_of_a_model_that_it_did_not_name():
    national = bgam.fit(nation(), model="adaptive", transition_ages=[90], **QUICK)
    notes = bgam.fit(scheme(), reference=national, **QUICK).notes
    assert "The forecast follows the reference's model, adaptive." in notes


@pytest.mark.parametrize("name", ["fit_regions_not_converged", "fit_regions_li_lee"])
def test_every_model_in_the_diagnostics_has_a_posterior_and_traces(name):
    fit = bgam.load(saved_file("0.2", name))
    for model in fit.diagnostics()["model"].unique():
        assert fit.posterior(sex="female", model=model)["posterior"].sizes["draw"]
        axes = bgam.plot.traces(fit, sex="female", model=model)
        assert any(model in panel.get_xlabel() for panel in np.ravel(axes))
    assert fit.posterior(model=model)["posterior"].population[0] == "region Västra"
    plt.close("all")


@pytest.mark.parametrize("fit", [together, ended_early])
def test_the_departures_go_to_arviz_with_their_likelihood(fit):
    data = fit().to_arviz(model="relative departures")
    assert len(arviz.summary(data, var_names=["lasting_sd"])) == 1
    deaths, simulated = data.observed_data.deaths, data.posterior_predictive.deaths
    assert deaths.sum() == fit().data.deaths.sum()
    means = simulated.mean(["chain", "draw"]).values
    expected = stats.poisson.logpmf(deaths, means)
    if fit is together:
        expected = stats.multinomial.logpmf(
            deaths, deaths.sum("population"), (means.T / means.sum(1)).T
        )
    found = data.log_likelihood.deaths.mean(["chain", "draw"])
    assert found.shape == expected.shape
    assert found.mean() == pytest.approx(expected.mean(), abs=0.3)


def test_pooled_periods_are_refused_and_spaced_years_have_a_caveat(tmp_path):
    table = bgam.example_data().sel(year=slice(1965, 2019)).to_dataframe().reset_index()
    first = table["year"] // 5 * 5
    table["year"] = first.astype(str) + "-" + (first + 4).astype(str)
    table.groupby(["sex", "age", "year"])[["deaths", "exposure"]].sum().to_csv(tmp_path / "5.csv")
    pooled = bgam.read(tmp_path / "5.csv")
    with pytest.raises(bgam.DataError, match=r"1967 are pooled over 5 years.*bgam\.graduate"):
        bgam.fit(pooled)
    spaced = bgam.fit(
        pooled.drop_vars("year_width"), model="lee-carter", draws=40, workers=1, progress=False
    )
    assert "no two years in a row" in spaced.forecast(2020).q(65).attrs["caveats"]


def test_a_list_of_one_label_keeps_its_dimension(tmp_path):
    kept, dropped = forecast().sel(region=["North"]), forecast().sel(region="North")
    kept.save(tmp_path / "kept.nc", cohorts=False)
    for one in (kept, kept.sel(sex="male"), bgam.load(tmp_path / "kept.nc")):
        assert one.life_expectancy(65).dims == ("draw", "region", "sex", "year")
        assert set(one.checks()["region"]) == {"North"}
    np.testing.assert_allclose(kept.total("region").q(65), dropped.q(65))
    assert "region" not in dropped.q(65).dims


def scaled(value):
    if isinstance(value, dict):
        return {name: scaled(item) for name, item in value.items()}
    if isinstance(value, list):
        return [scaled(item) for item in value]
    return 0.8 * value if isinstance(value, float) else value


def test_a_saved_fit_forecasts_with_its_own_constants(tmp_path, monkeypatch):
    def fitted():
        data = nation().sel(age=slice(75, None), sex=["male"]).copy(deep=True)
        data["deaths"].loc[{"year": 2019}] *= 1.3
        halves = (data / 2).expand_dims(region=["North", "South"])
        return bgam.fit(halves, model="adaptive", transition_ages=[90], shock_years=[2019], **QUICK)

    def rates(fit):
        return fit.forecast(2030, draws=20).rates

    before = fitted()
    before.save(tmp_path / "fit.nc")
    expected = rates(before)
    for table, name in ((MODELS, "adaptive"), (DEPARTURES, "relative")):
        changed = dataclasses.replace(table[name], constants=scaled(dict(table[name].constants)))
        monkeypatch.setitem(table, name, changed)
    monkeypatch.setitem(fading.FADING, "mean", -1.0)
    assert rates(bgam.load(tmp_path / "fit.nc")).equals(expected)
    assert not np.allclose(rates(fitted()), expected, rtol=0.01)
