"""Do gaps between populations follow the evidence?

    python -m benchmarks.gaps [simulated] [backtests] [england] [--runs 12]

The real data get previews. A gap is a population's life expectancy at birth less that of all
together. In backtests it comes from an abridged table of counts, and so do the forecasts of it,
which therefore include chance.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks import graduation_data as real
from benchmarks.common import SHARED_DATA, markdown
from benchmarks.regions import QUICKLY, gaps_of, new_zealand
from bgam.evaluate import rules

TRENDS = {"steady": 0.0, "widening": 0.012, "closing": -0.03}
ORIGIN, AGES = 2019, slice(50, 85)
# Counts are added over this many years at each end of a backtest, against chance.
POOLED_YEARS = 3
# Each simulated past has this many futures, so that cover is measured well with few fits.
FUTURES = 200


def simulated_groups(
    trend: float, seed: int, groups: int = 10, unforeseen: bool = False
) -> tuple[xr.Dataset, xr.DataArray]:
    """Twenty years of groups that together are the example's nation, and their true log ratios.

    These lie between ±0.35 up to age 60 and fade to none at 110, and change by `trend` a year for
    ever. With `unforeseen`, the trend stops at a time between the origin and 40 years on, and in
    all years each group's log ratio and the log of the factor on them all are random walks.
    The truth then has many futures, which share their past.
    """
    nation = bgam.example_data().sel(year=slice(ORIGIN - 19, ORIGIN), age=slice(40, 99))
    nation, random = real.grouped(nation, range(40, 100, 5)), np.random.default_rng(seed)
    nation = nation.assign_coords(age_width=("age", np.full(nation.sizes["age"], 5.0)))
    years = xr.DataArray(x := np.arange(ORIGIN - 19, ORIGIN + 31), {"year": x})
    level = xr.DataArray(np.linspace(0.35, -0.35, groups), {"group": np.arange(1, groups + 1)})
    log_factor, own = trend * (years - ORIGIN), xr.zeros_like(level * years)
    if unforeseen:
        stops = xr.DataArray(random.uniform(0, 40, FUTURES), dims="future")
        log_factor = trend * np.minimum(years - ORIGIN, stops)
        log_factor = log_factor + random_walks(0.015, log_factor, random)
        own = random_walks(0.005, level * log_factor, random)
    truth = (level * np.exp(log_factor) + own) * ((110 - nation.age - 2) / 50).clip(max=1)
    mean = nation["deaths"] / groups * np.exp(truth.isel(future=0, missing_dims="ignore"))
    deaths = mean.copy(data=random.poisson(mean).astype(float))
    data = xr.Dataset({"deaths": deaths, "exposure": nation["exposure"] / groups + 0 * level})
    return data, truth


def random_walks(sd: float, like: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    """Over the years, and the same in all futures up to the origin."""
    steps = like.copy(data=random.normal(0, sd, like.shape))
    return steps.where(steps["year"] > ORIGIN, steps.isel(future=0)).cumsum("year")


def log_ratios(forecast: bgam.Forecast, years: list[int]) -> xr.DataArray:
    """Against the mean of the groups, over the middle ages of the age groups in `AGES`."""
    ages = np.arange(AGES.start, AGES.stop + 1, 5) + 2
    log_rates = np.log(-np.log1p(-forecast.q(ages, year=years))).mean("age")
    return log_rates - log_rates.mean("group")


def share_kept(today: xr.DataArray, later: xr.DataArray, dim: str) -> xr.DataArray:
    """The slope of the later values on today's."""
    return xr.cov(today, later, dim) / today.var(dim, ddof=1)


def simulated_run(trend: float, seed: int, unforeseen: bool) -> dict[str, float]:
    """The shares kept and the cover. The groups are taken in order if the seed is odd."""
    data, truth = simulated_groups(trend, seed, unforeseen=unforeseen)
    options = QUICKLY | {"draws": 200, "ordered": "group" if seed % 2 else None}
    years = [ORIGIN, ORIGIN + 10, ORIGIN + 30]
    drawn = log_ratios(bgam.fit(data, model="lee-carter", **options).forecast(years[-1]), years)
    true = truth.sel(age=AGES, year=years).mean("age")
    true = true - true.mean("group")
    inside = abs((drawn < true).mean("draw") - 0.5) <= 0.45
    kept = share_kept(drawn.sel(year=ORIGIN, drop=True), drawn, "group").median("draw")
    return {
        f"{name} after {year - ORIGIN}": values.sel(year=year).mean().item()
        for name, values in (("kept", kept), ("cover", inside))
        for year in years[1:]
    }


def simulated(runs: int) -> None:
    """Means over the runs, with their standard errors."""
    rows = []
    for truth, count in (("exact", max(runs // 4, 2)), ("unforeseen changes", runs)):
        for case, (name, trend) in enumerate(TRENDS.items()):
            seeds = range(1000 * case, 1000 * case + count)
            found = pd.DataFrame(simulated_run(trend, seed, truth != "exact") for seed in seeds)
            means = {k: f"{values.mean():.3f} ± {values.sem():.3f}" for k, values in found.items()}
            rows.append({"truth": truth, "ratios": name} | means)
    print(markdown(pd.DataFrame(rows)))


def cases() -> Iterator[tuple[str, xr.Dataset, int, int]]:
    """A name, the data, the origin and a transition age."""
    sweden = real.grouped(real.swedish_counties(SHARED_DATA), real.abridged_ages(95))
    deciles, regions = real.english_deciles(SHARED_DATA).rename(imd="region"), new_zealand()
    yield from (("Sweden", sweden, origin, 85) for origin in range(1985, 2011, 5))
    for name in ("England", "England, in order"):
        yield from ((name, deciles, origin, 80) for origin in (2010, 2011, 2012))
    yield from (("New Zealand", regions, origin, 80) for origin in (2006, 2008, 2011))


def scored(fit: bgam.Fit, data: xr.Dataset, origin: int) -> Iterator[dict]:
    """Every five years from the origin, and at the end of the data."""
    last = int(data.year[-1])

    def up_to(year: int) -> xr.Dataset:
        return data.sel(year=slice(year - POOLED_YEARS + 1, year)).fillna(0)

    def gaps(deaths: xr.DataArray, exposure: xr.DataArray) -> xr.DataArray:
        return gaps_of(deaths.sum("year"), exposure.sum("year"))

    today, forecast = gaps(up_to(origin).deaths, up_to(origin).exposure), fit.forecast(last)
    ends = {"top": today.idxmax("region"), "bottom": today.idxmin("region")}
    for year in [*range(origin + 5, last - 2, 5), last]:
        then = up_to(year)
        seen = gaps(then.deaths, then.exposure)
        drawn = gaps(forecast.deaths(then.exposure), then.exposure)
        measures = {
            "share kept": lambda x: share_kept(today, x, "region"),
            "top less bottom": lambda x: x.sel(region=ends["top"]) - x.sel(region=ends["bottom"]),
            "each gap": lambda x: x,
        }
        for name, measure in measures.items():
            true = measure(seen)
            draws = np.sort(measure(drawn).transpose("draw", *true.dims).values, axis=0)
            below, crps = (draws < true.values).mean(axis=0), rules.crps(draws, true.values)
            for percentile, score in zip(below.ravel(), crps.ravel(), strict=True):
                inside, above = abs(percentile - 0.5) <= 0.45, percentile > 0.5
                yield {"of": name, "crps": score, "inside": inside, "above the median": above}


def backtests() -> None:
    rows = []
    for name, data, origin, age in cases():
        options = QUICKLY | ({"ordered": "region"} if name.endswith("in order") else {})
        fit = bgam.fit(
            data.sel(year=slice(origin)), model="adaptive", transition_ages=[age], **options
        )
        rows += [{"data": name} | row for row in scored(fit, data, origin)]
    table = pd.DataFrame(rows)
    table = pd.concat([table, table[table["data"] != "England, in order"].assign(data="All")])
    groups = table.groupby(["of", "data"])
    print(markdown(groups.mean().assign(cases=groups.size()).reset_index()))


def england() -> None:
    """The least deprived tenth less the most deprived."""
    rows = []
    for ordered in (None, "imd"):
        options = {"transition_ages": [80], "ordered": ordered, **QUICKLY}
        fit = bgam.fit(real.english_deciles(SHARED_DATA), model="adaptive", **options)
        e0 = fit.forecast(2065).life_expectancy(year=[2015, 2030, 2065])
        for sex in ("female", "male"):
            gap = e0.sel(imd=10, sex=sex) - e0.sel(imd=1, sex=sex)
            limits = gap.quantile([0.5, 0.05, 0.95], "draw").T.values
            row = {
                y: "{:.1f} ({:.1f}–{:.1f})".format(*x)
                for y, x in zip(gap.year.values, limits, strict=True)
            }
            narrower = (gap.sel(year=2030) < gap.sel(year=2015)).mean().item()
            rows.append(
                {"ordered": bool(ordered), "sex": sex} | row | {"narrower in 2030": narrower}
            )
    print(markdown(pd.DataFrame(rows).rename(columns=str)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "parts", nargs="*", default=["simulated", "backtests", "england"], metavar="PART"
    )
    parser.add_argument(
        "--runs",
        type=int,
        default=12,
        help="of each truth with unforeseen changes; an exact one gets a quarter as many",
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = {
        "simulated": lambda: simulated(arguments.runs),
        "backtests": backtests,
        "england": england,
    }
    for name in arguments.parts:
        parts[name]()


if __name__ == "__main__":
    main()
