"""Gaps between populations follow the evidence, in order or not, and in blocks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgam
from benchmarks import graduation_data as real
from benchmarks.areas import simulated_areas
from benchmarks.gaps import ORIGIN, TRENDS, log_ratios, share_kept, simulated_groups
from bgam.cli import main
from bgam.core.populations import in_order
from bgam.forecasting import totals
from bgam.forecasting.paths import blocks
from bgam.models.relative import model
from bgam.report import results
from tests.fitting.populations import QUICK, nation, reference, regions, scheme, together
from tests.parallel.processes import dask_client
from tests.promises.digests import saved_file

pytestmark = pytest.mark.filterwarnings("ignore::bgam.DataWarning")
ADAPTIVE = {"model": "adaptive", "transition_ages": [85], **QUICK}


@cache
def groups(case, ordered=None):
    data = simulated_groups(TRENDS[case], 0, groups=5)[0].sel(sex=["female"])
    return bgam.fit(data, ordered=ordered, **ADAPTIVE | {"draws": 200})


def kept(fit, *ahead):
    """Draws of the share of today's log ratios that is left, so many years on."""
    drawn = log_ratios(fit.forecast(ORIGIN + max(ahead)), [ORIGIN, *(ORIGIN + np.array(ahead))])
    return share_kept(
        drawn.isel(year=0, drop=True), drawn.isel(year=slice(1, None)), "group"
    ).squeeze("sex")


@pytest.mark.parametrize("ordered", [None, "group"])
def test_steady_log_ratios_stay(ordered):
    assert 0.9 < kept(groups("steady", ordered), 30).median() < 1.1


@pytest.mark.parametrize(
    "case, ordered", [("widening", None), ("widening", "group"), ("closing", None)]
)
def test_a_trend_goes_on_for_a_time_and_the_interval_allows_it_to_stop_or_last(case, ordered):
    after_10, after_30 = kept(groups(case, ordered), 10, 30).transpose("year", ...)
    sign, for_ever = np.sign(TRENDS[case]), np.exp(30 * TRENDS[case])
    assert sign * (after_10.median() - 1) > 0.04
    assert sign * after_10.median() < sign * after_30.median() < sign * for_ever
    assert after_30.min() < min(1, for_ever) and max(1, for_ever) < after_30.max()


def test_gaps_that_have_changed_fast_have_a_less_certain_future():
    steady, closing = (np.log(kept(groups(case), 1)).std() for case in ("steady", "closing"))
    assert closing > 1.2 * steady


def test_gaps_stay_within_bounds_for_ever():
    after_100, after_300 = kept(groups("widening"), 100, 300).transpose("year", ...)
    np.testing.assert_allclose(after_300, after_100)
    assert after_300.quantile(0.95) < 2.3


def test_the_assumptions_say_what_is_kept_and_who_decided_it():
    forecast = groups("closing").forecast(ORIGIN + 30)
    table = forecast.assumptions().set_index("assumption")
    e = forecast.life_expectancy(40, year=[ORIGIN, ORIGIN + 30])
    share = share_kept(e.isel(year=0), e.isel(year=1), "group").median().item()
    said = table.loc[f"Share of today's gaps that is kept in {ORIGIN + 30}", "value"]
    assert float(said.split()[1]) == pytest.approx(share, abs=0.01) and share < 0.85
    trend = "Widening that all relative risks share, today"
    assert table.loc[trend, "source"] == "these data" and "Female -2." in table.loc[trend, "value"]
    assert table.loc["How long a trend in the gaps goes on", "source"] == "judgement"
    few = bgam.fit(scheme(2e-4), reference=reference(), **QUICK).forecast(2020).assumptions()
    sources = few.set_index("assumption")["source"]
    assert set(sources[[trend, "How much of that the data decided"]]) == {"judgement"}


@pytest.mark.parametrize("name", ["fit_regions", "fit_against_a_reference"])
def test_a_fit_of_release_0_2_says_that_its_gaps_close_and_that_a_new_one_would_differ(name):
    forecast = bgam.load(saved_file("0.2", name)).forecast(2025, draws=20)
    assert any("relative departures" in one and "would differ" in one for one in forecast.caveats)
    table = forecast.assumptions().set_index("assumption")
    assert "whatever the data show" in table.loc["How long a gap lasts", "value"]


def test_a_population_whose_own_draws_fall_short_is_not_shown_as_converged(monkeypatch):
    monkeypatch.setattr(model, "LEAST_ACCEPTANCE", 1.01)
    data = regions().sel(sex=["male"], year=slice(2017, None))
    with pytest.warns(bgam.ConvergenceWarning, match="North.* far from normal"):
        fit = bgam.fit(data, reference=reference(), **QUICK)
    assert fit.diagnostics()["converged"].iloc[-1] is False and "NOT converged" in repr(fit)
    assert not any("--draws" in one for one in fit.caveats)


def test_a_group_without_data_lies_between_its_neighbours_if_they_are_in_order(tmp_path):
    data = simulated_groups(0, 0, groups=8)[0].sel(sex=["male"], year=slice(2010, None))
    data["deaths"].loc[{"group": 2}] = np.nan
    data = data.assign_coords(group=[f"D{k}" for k in range(5, 13)]).sortby("group")
    fit = bgam.fit(data, ordered="group", **ADAPTIVE)
    assert any("D5, D6, D7, D8, D9, D10" in note for note in fit.notes)
    low, middle, high = (
        fit.forecast(2020).q(60, year=2019).sel(group=["D7", "D6", "D5"]).T.squeeze()
    )
    assert ((low < middle) & (middle < high)).mean() > 0.9
    fit.save(tmp_path / "fit.nc")
    loaded = bgam.load(tmp_path / "fit.nc")
    assert loaded.settings["ordered"] == "group" and loaded.common.settings["ordered"] is None
    assert loaded.forecast(2025).q(70).equals(fit.forecast(2025).q(70))


@pytest.mark.parametrize(
    "labels, expected",
    [
        ([3, 1, 2], [1, 2, 3]),
        (["1 (most deprived)", "10 (least)", "2"], ["1 (most deprived)", "2", "10 (least)"]),
        (["low", "middle", "high"], ["low", "middle", "high"]),
        (["B1", "A1", "C2"], ["B1", "A1", "C2"]),
    ],
)
def test_labels_go_by_their_numbers_or_as_given(labels, expected):
    assert in_order(labels) == expected


@pytest.mark.parametrize(
    "data, options, message",
    [
        (regions, {"ordered": "imd"}, "region"),
        (regions, {"ordered": True}, "names one dimension"),
        (regions, {"ordered": "region", "model": "li-lee"}, "Leave out ordered="),
        (nation, {"ordered": "region"}, "only one population"),
    ],
)
def test_an_order_that_cannot_be_used_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        bgam.fit(data(), **options)


@pytest.mark.parametrize("years", [[2017], [2015, 2019]])
def test_a_scheme_of_one_or_two_years_has_a_fixed_path_before_and_after_them(years):
    fit = bgam.fit(scheme().sel(year=years), reference=reference(), **QUICK)
    q = fit.forecast(2040).q(70)
    assert np.isfinite(q).all()
    np.testing.assert_allclose(fit.forecast(2020).q(70, year=2006), q.sel(year=2006))


def test_a_tiny_area_whose_oldest_happen_not_to_die_raises_no_alarm():
    data = simulated_areas(400)[0]
    largest = data["deaths"].sum(["sex", "age", "year"]).idxmax().item()
    forecast = bgam.fit(data.sel(area=[25, 151, largest]), **ADAPTIVE).forecast(2020)
    assert forecast.life_expectancy(year=2019)["observed"].max() > 105
    jumps = forecast.checks().query("check == 'jump'")
    assert set(jumps["area"]) == {largest} and jumps["passed"].all()


def test_too_many_populations_are_refused_at_once():
    data = nation().isel(age=[0, 1], year=[0, 1]).expand_dims(area=range(5001))
    with pytest.raises(bgam.DataError, match="5,001 populations by area, and at most 5,000"):
        bgam.fit(data)


def test_blocks_come_back_in_order_from_checkpoints_and_many_populations_keep_fewer_draws(
    monkeypatch, tmp_path
):
    for name, value in {"BLOCK_SIZE": 3, "MOST_KEPT": 100, "FEWEST_KEPT": 40}.items():
        monkeypatch.setattr(model, name, value)
    data = simulated_groups(0, 0, groups=7)[0].sel(sex=["male"], year=slice(2010, None))
    fit, again = (bgam.fit(data, checkpoint=tmp_path, **ADAPTIVE) for _ in range(2))
    assert len(list(tmp_path.glob("*.nc"))) == 1 + 1 + 3
    assert fit.diagnostics()["seconds"].equals(again.diagnostics()["seconds"])
    assert any("40 of the 100 draws" in note for note in fit.notes)
    q = fit.forecast(2020).q(60, year=2019)
    assert q.sizes["draw"] == 40 and (q.median("draw").diff("group") < 0).all()
    assert fit.forecast(2020, draws=90).q(60).sizes["draw"] == 90


@pytest.mark.parametrize("fit", [together, lambda: groups("steady", "group")])
def test_a_few_of_many_populations_are_worked_out_alone_on_the_same_draws(fit, monkeypatch):
    monkeypatch.setattr(totals, "MANY_POPULATIONS", 2)
    forecast = fit().forecast(2025, draws=20)
    dim = forecast.rates.dims[1]
    for chosen in (
        {dim: forecast.rates[dim].values[[0, 2]].tolist()},
        {dim: forecast.rates[dim].values[1].item(), "sex": [forecast.rates.sex.values[-1]]},
    ):
        np.testing.assert_allclose(forecast.sel(**chosen).rates, forecast.rates.sel(chosen))


def test_years_far_apart_are_worked_out_without_those_between(monkeypatch):
    forecast, years = together().forecast(2030, draws=20), [2030, 2010, 2011, 2020]
    expected = forecast.life_expectancy([60, 65], year=years)
    monkeypatch.setattr(blocks, "MANY_POPULATIONS", 2)
    xr.testing.assert_allclose(forecast.life_expectancy([60, 65], year=years), expected, rtol=1e-12)


@pytest.mark.slow
def test_the_command_writes_less_of_each_of_many_populations(monkeypatch, tmp_path):
    monkeypatch.setattr(results, "MANY_POPULATIONS", 5)
    monkeypatch.setattr(results, "EXTREMES", 2)
    data = simulated_groups(0, 0, groups=6)[0].sel(sex=["male"], year=slice(2010, None))
    table = data.reset_coords(drop=True).to_dataframe().reset_index()
    table["age"] = [f"{age}-{age + 4}" for age in table["age"]]
    table["group"] = [f"Area {k}" for k in table["group"]]
    table.rename(columns={"group": "region"}).to_csv(tmp_path / "areas.csv", index=False)
    flags = "--model=adaptive --transition-ages=85 --preview --draws=40 --to=2032 --workers=1"
    paths = [str(tmp_path / "areas.csv"), f"--out={tmp_path / 'out'}"]
    assert not main(["forecast", *paths, *flags.split(), "--ordered=region"])
    each = pd.read_csv(tmp_path / "out" / "gaps.csv")
    assert each["region"].nunique() == 6 and set(each["year"]) == {2019, 2029, 2032}
    assert "region" not in pd.read_csv(tmp_path / "out" / "rates.csv")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert [k for k in range(1, 7) if f">Area {k}<" in page] == [1, 2, 5, 6]
    assert "Order of region" in page and "How much of that the data decided" in page


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_draws(monkeypatch, tmp_path):
    monkeypatch.setattr(model, "BLOCK_SIZE", 2)
    data = regions().sel(sex=["male"], year=slice(2017, None))
    options = {"reference": reference(), "draws": 40, "progress": False}
    with pytest.warns(bgam.ConvergenceWarning):
        here = bgam.fit(data, workers=1, **options)
    with dask_client(tmp_path) as client, pytest.warns(bgam.ConvergenceWarning):
        there = bgam.fit(data, executor=client, **options)
    trees = (fit.posterior(model="relative departures")["posterior"] for fit in (here, there))
    xr.testing.assert_equal(*(tree.to_dataset() for tree in trees))


@pytest.mark.slow
def test_the_gap_between_englands_women_is_not_expected_to_turn(shared_data):
    data = real.english_deciles(shared_data).sel(sex=["female"])
    fit = bgam.fit(data, model="adaptive", transition_ages=[80], **QUICK | {"draws": 200})
    e = fit.forecast(2030).life_expectancy(year=[2015, 2030])
    assert ((e.sel(imd=10) - e.sel(imd=1)).diff("year") < 0).mean() < 0.6
