"""Several populations fitted together, and a small one against a reference."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bgam
from benchmarks.regions import belgian_coefficients
from bgam.cli import main
from tests.fitting.populations import (
    QUICK,
    RISKS,
    forecast,
    nation,
    reference,
    regions,
    scheme,
    together,
)

pytestmark = pytest.mark.filterwarnings("ignore::bgam.DataWarning")


def test_every_quantity_keeps_the_dimension_and_its_order():
    f, at = forecast(), {"year": [2019, 2025]}
    for result in (
        f.life_expectancy(65, **at),
        f.annuity(65, interest=0.03, **at),
        f.q(70, **at),
        f.improvement(70, **at),
        f.survival(65, 80, **at),
    ):
        assert result.dims == ("draw", "region", "sex", "year")
        assert result.region.values.tolist() == list(RISKS)
    assert f.life_table(2025)["ex"].dims == ("draw", "region", "sex", "age")
    couple = {"lives": {"male": 65, "female": 62}, "interest": 0.03, "year": 2020}
    assert f.joint_annuity(**couple).sel(region="South").values == pytest.approx(
        f.sel(region="South").joint_annuity(**couple).values
    )
    table = f.quantiles("rates")
    assert list(table.columns[:4]) == ["region", "sex", "age", "year"]
    row = table.query("region == 'South' and sex == 'male' and age == 70 and year == 2022")
    assert row["mean"].item() == pytest.approx(
        f.rates.sel(region="South", sex="male", age=70, year=2022).mean()
    )


def test_the_relative_risks_are_recovered_and_the_observed_values_are_each_ones_own():
    q = forecast().rates.sel(age=slice(55, 90), year=2012).mean("draw")
    np.testing.assert_allclose(q.sel(region="North") / q.sel(region="South"), 1.25 / 0.8, rtol=0.07)
    e = forecast().life_expectancy(65, year=2012)
    np.testing.assert_allclose(e.median("draw")[:2], e["observed"][:2], atol=0.25)
    assert (e.std("draw").sel(region="$Isle$") > 2 * e.std("draw").sel(region="North")).all()
    assert 0.7 < together().residuals().std() < 1.2


def test_the_total_is_the_common_forecast_and_the_weighted_mean_of_its_parts():
    weights = regions().exposure.sel(year=2019, age=70, drop=True)
    parts = forecast().rates.sel(age=70, year=2028)
    common = together().common.forecast(2030).rates.sel(age=70, year=2028)
    np.testing.assert_allclose(parts.weighted(weights).mean("region"), common, rtol=1e-9)
    np.testing.assert_allclose(forecast().total("region").rates.sel(age=70, year=2028), common)
    both = forecast().total("sex").rates.sel(age=70, year=2028, sex="total")
    np.testing.assert_allclose(both, parts.weighted(weights).mean("sex"), rtol=1e-9)
    everyone = forecast().total("region", "sex").rates.sel(age=70, year=2028, sex="total")
    np.testing.assert_allclose(everyone, parts.weighted(weights).mean(["region", "sex"]), rtol=1e-9)


def test_a_total_takes_projected_populations():
    later = regions().exposure.sel(year=[2019]).assign_coords(year=[2025]).copy()
    later.loc[{"region": ["South", "$Isle$"]}] = 0
    total = forecast().total("region", exposure=later).rates.sel(age=70)
    north = forecast().rates.sel(age=70, region="North")
    np.testing.assert_allclose(total.sel(year=[2025, 2030]), north.sel(year=[2025, 2030]))
    share = (total / north).mean(["draw", "sex"])
    assert share.sel(year=2019) < share.sel(year=2022) < 1
    with pytest.raises(bgam.DataError, match="nothing for region \\$Isle\\$, female"):
        forecast().total("region", exposure=later.sel(region=["North", "South"]))


def test_gaps_are_far_surer_than_levels_and_do_not_fan_out():
    far = together().forecast(2200, target=bgam.Target(0.0))
    gap = np.log(far.q(70, year=[2100, 2200])).diff("region").sel(region="South")
    level = np.log(far.q(70, year=2100)).sel(region="South")
    assert (gap.std("draw").sel(year=2100) < level.std("draw")).all()
    assert (gap.std("draw").sel(year=2200) < 1.4 * gap.std("draw").sel(year=2100)).all()


def test_deaths_follow_the_labels_of_the_exposure():
    some = regions().sel(region=["South", "North"], sex=["male"], year=[2010, 2011])
    deaths = forecast().deaths(some.exposure)
    assert deaths.dims == ("draw", "region", "sex", "age", "year")
    totals = deaths.mean("draw").sum(["sex", "age", "year"])
    np.testing.assert_allclose(totals, some.deaths.sum(["sex", "age", "year"]), rtol=0.02)


def test_a_longer_forecast_extends_a_shorter_one():
    longer = together().forecast(2110).q(80, year=2030)
    np.testing.assert_allclose(longer, forecast().q(80, year=2030))


def test_fits_and_forecasts_are_saved_whole(tmp_path):
    together().save(tmp_path / "fit.nc")
    loaded = bgam.load(tmp_path / "fit.nc")
    assert isinstance(loaded, bgam.Fit) and repr(loaded) == repr(together())
    assert loaded.forecast(2030).rates.equals(forecast().rates)
    few = together().forecast(2021, draws=5)
    few.save(tmp_path / "forecast.nc")
    loaded = bgam.load(tmp_path / "forecast.nc")
    assert loaded.life_expectancy(65, "cohort").equals(few.life_expectancy(65, "cohort"))
    np.testing.assert_allclose(loaded.total("region").rates, few.total("region").rates)


def test_exports_name_the_populations(tmp_path):
    few = together().forecast(2020, draws=5)
    few.to_excel(tmp_path / "book.xlsx", levels=[0.5])
    sheets = pd.read_excel(tmp_path / "book.xlsx", sheet_name=None)
    assert list(sheets["q male p50"].columns[:3]) == ["region", "age", 2005]
    assert set(sheets["period life expectancy"]["region"]) == set(RISKS)
    (scale,) = few.to_scale(tmp_path / "scale.csv")
    assert set(pd.read_csv(scale)["region"]) == set(RISKS)
    np.testing.assert_allclose(few.rebase(0.8).q(70) / few.q(70), 0.8)


@pytest.mark.parametrize(
    "call",
    [
        bgam.plot.improvements,
        lambda f: f.to_scale("scale.xml"),
        lambda f: f.compare(bgam.variants(f.total("region"))),
    ],
)
def test_what_takes_one_population_says_how_to_get_one(call):
    with pytest.raises(ValueError, match=r"sel\(region='North'\) or forecast.total\('region'\)"):
        call(forecast())


def test_populations_with_no_deaths_or_missing_years_are_named_and_kept():
    data = regions().copy(deep=True)
    data["deaths"].loc[{"region": "$Isle$"}] = 0
    data["exposure"].loc[{"region": "$Isle$"}] *= 1e-3
    data["deaths"].loc[{"region": "North", "year": [2018, 2019]}] = np.nan
    with pytest.warns(bgam.DataWarning, match=r"no deaths in region \$Isle\$"):
        fit = bgam.fit(data, transition_ages=[90], **QUICK)
    assert any("region North (2018-2019)" in caveat for caveat in fit.caveats)
    found, whole = (
        f.life_expectancy(65, year=2019).median("draw") for f in (fit.forecast(2020), forecast())
    )
    np.testing.assert_allclose(found[:2], whole[:2], atol=0.15)
    assert np.isfinite(found).all()


def test_two_further_dimensions_and_a_checkpoint(tmp_path):
    data = (regions().isel(region=[0, 1]).sel(sex=["male"]) / 2).expand_dims(tenure=[1, 2])
    options = {"transition_ages": [90], "checkpoint": tmp_path, **QUICK}
    first, again = (bgam.fit(data, **options) for _ in range(2))
    assert first.diagnostics()["seconds"].equals(again.diagnostics()["seconds"])
    result = first.forecast(2020).total("tenure").life_expectancy(65)
    assert result.dims == ("draw", "region", "sex", "year")


def test_a_scheme_is_shrunk_toward_its_reference_and_carries_both_uncertainties():
    def ratio(share):
        fit = bgam.fit(scheme(share), reference=reference(), **QUICK)
        return fit, fit.actual_over_expected().set_index("ages").loc["all"]

    (small, few), (_, many) = ratio(2e-5), ratio(1e-2)
    assert many["actual"] == scheme(1e-2).deaths.sum()
    assert many["lower"] < many["crude"] < many["upper"] and many["median"] == pytest.approx(
        0.7, abs=0.03
    )
    assert few["crude"] < few["median"] < 1
    assert small.common is reference() and small.forecast(2020).rates.age[0] == 60
    options = QUICK | {"draws": 2000}  # which give a correlation to 0.02
    whole = bgam.fit(nation(), transition_ages=[90], **options)
    own, national = (
        f.forecast(2040).life_expectancy(65, year=2040).sel(sex="male")
        for f in (bgam.fit(scheme(2e-5), reference=whole, **options), whole)
    )
    assert own.std() > national.std() and np.corrcoef(own, national)[0, 1] > 0.3


@pytest.mark.parametrize(
    "change, error, message",
    [
        (lambda d: d.assign_coords(sex=["total"]), bgam.DataError, "the sex 'total'"),
        (lambda d: d.assign_coords(year=d.year - 50), bgam.DataError, "from 2005 on"),
        (lambda d: d.assign(exposure=d.exposure / 1000), bgam.DataError, "in thousands"),
    ],
)
def test_a_scheme_that_does_not_suit_its_reference_is_refused(change, error, message):
    with pytest.raises(error, match=message):
        bgam.fit(change(scheme()), reference=reference())


def test_deaths_beyond_the_reference_are_told_and_a_reference_is_one_population():
    early = scheme().assign_coords(year=np.arange(2003, 2008))
    lost = early.deaths.sel(year=[2003, 2004]).sum().item()
    with pytest.warns(bgam.DataWarning, match=f"{lost:,.0f} deaths are left out"):
        bgam.fit(early, reference=reference(), **QUICK)
    with pytest.raises(ValueError, match=r"reference=fit\.common"):
        bgam.fit(scheme(), reference=together())


def test_too_few_draws_of_the_departures_are_told_everywhere():
    with pytest.warns(bgam.ConvergenceWarning, match="the departures"):
        fit = bgam.fit(scheme(), reference=reference(), draws=40, progress=False, workers=1)
    assert not fit.diagnostics()["converged"].iloc[-1]
    assert "Not converged" in fit.forecast(2020).annuity(65, interest=0.03).attrs["caveats"]


def test_backtests_score_each_population_and_a_scheme():
    options = {"horizon": 2, "transition_ages": [90], **QUICK}
    table = bgam.backtest(
        {"land": regions().sel(sex=["male"])}, 2017, models=["paper", "li-lee"], **options
    )
    scores = bgam.score(table, by="population")
    assert set(scores["population"]) == {f"land, region {name}" for name in RISKS}
    assert (scores.query("population != 'land, region $Isle$'")["e65_error"] < 0.6).all()
    small = bgam.backtest(scheme(), 2017, models="paper", reference=nation(), **options)
    assert bgam.score(small)["coverage"].item() > 0.8


def test_li_lee_gives_the_published_belgian_coefficients(shared_data):
    np.testing.assert_allclose(belgian_coefficients(shared_data), [0.945798, 0.869899], atol=1e-4)


def test_the_charts_draw_each_population():
    e = forecast().life_expectancy(65)
    panels = bgam.plot.small_multiples(e)
    assert [panel.get_title() for panel in panels] == ["North", "South", r"\$Isle\$"]
    female, _ = bgam.plot.ranked(e.sel(year=2019))
    assert [label.get_text() for label in female.get_yticklabels()][::2] == ["North", "South"]
    female, _ = bgam.plot.gap(e, "South", "North")
    (median,) = [line for line in female.lines if line.get_gid() == "median"]
    expected = (e.sel(region="South") - e.sel(region="North")).sel(sex="female").median("draw")
    np.testing.assert_allclose(median.get_ydata(), expected)
    assert len(bgam.plot.fan(e)) == len(RISKS)
    plt.close("all")


@pytest.mark.slow
def test_the_command_forecasts_regions_and_a_scheme(tmp_path):
    def run(data, name, *more):
        table = data[["deaths", "exposure"]].reset_coords(drop=True).to_dataframe()
        table.to_csv(tmp_path / f"{name}.csv")
        flags = [
            "--preview",
            "--draws=40",
            "--to=2022",
            "--workers=1",
            "--last-age=closed",
            "--out",
        ]
        assert not main(
            ["forecast", str(tmp_path / f"{name}.csv"), *flags, str(tmp_path / name), *more]
        )
        return (tmp_path / name / "report.html").read_text(encoding="utf-8")

    assert "<h2>Each population" in run(regions(), "regions", "--transition-ages", "90")
    for name in ("life_expectancy", "rates", "gaps", "actual_over_expected"):
        assert set(pd.read_csv(tmp_path / "regions" / f"{name}.csv")["region"]) == set(RISKS)
    reference().save(tmp_path / "nation.nc")
    page = run(scheme(), "scheme", "--reference", str(tmp_path / "nation.nc"))
    assert "actual over expected deaths" in page
