"""One-year risk: its cost, its quick refits beside fits from scratch, and its record in the past.

Run as `python -m benchmarks.one_year_risk cost [--simulations 1000]`, or with `refits` or
`history`. Each uses a whole HMD file, or its years up to --to, and the annuity at 65 at 3%.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks.common import markdown, populations
from benchmarks.measure import measure
from bgam.fitting.one_year.next_year import NextYear
from bgam.fitting.result import layer_of

QUIETLY = {"workers": 1, "progress": False}
# Enough to make the Monte Carlo error of a forecast's mean small beside one year's news.
FORECAST_DRAWS = 8000
PAST_YEARS = 20


def figures(path: str, simulations: int) -> None:
    """What `cost` runs in a process of its own."""
    risk = bgam.load(path).one_year_risk(65, interest=0.03, simulations=simulations, **QUIETLY)
    table = risk.mean("draw").to_dataframe("mean").assign(sd=risk.std("draw"))
    print(markdown(table.assign(capital=100 * table["capital"]).reset_index()))


def cost(data: xr.Dataset, models: list[str], simulations: int, options: dict) -> None:
    """The CPU time and memory of one process that opens a saved fit and takes its one-year risk."""
    with tempfile.TemporaryDirectory() as folder:
        for model in models:
            path = Path(folder) / f"{model}.nc"
            bgam.fit(data, model=model, progress=False, **options).save(path)
            command = [sys.executable, "-m", __spec__.name, "figures", "--fit", str(path)]
            usage = measure([*command, "--simulations", str(simulations)])
            print(f"{model}, {simulations} simulations: {usage}. Capital is in %.\n{usage.output}")


def refits(data: xr.Dataset, model: str, simulations: int, options: dict) -> None:
    """Give each simulated year to `bgam.fit`, and take the mean annuity of its forecast."""
    fit = bgam.fit(data, model=model, **options, **QUIETLY)
    quick = fit.one_year_risk(65, interest=0.03, simulations=simulations, **QUIETLY)
    simulated, year = NextYear.simulated(layer_of(fit).stack, simulations, 1), int(quick["year"])
    longer = data.reindex(year=simulated.cells.years)
    longer["exposure"].loc[{"year": year}] = simulated.cells.exposure[..., -1]
    same_shocks = {"shock_years": fit.settings["shock_years"], "find_shocks": False}
    whole = []
    for deaths in simulated.deaths:
        longer["deaths"].loc[{"year": year}] = deaths
        again = bgam.fit(longer, model=model, **same_shocks, **options, **QUIETLY)
        forecast = again.forecast(year, draws=FORECAST_DRAWS)
        whole.append(forecast.annuity(65, interest=0.03, year=year).mean("draw").to_numpy())
    rows = [
        {
            "sex": sex,
            "sd, quick": ours.std(ddof=1),
            "sd, from scratch": theirs.std(ddof=1),
            "correlation": np.corrcoef(ours, theirs)[0, 1],
            "mean gap": (ours - theirs).mean(),
        }
        for sex, ours, theirs in zip(
            quick["sex"].values, quick.to_numpy().T, np.transpose(whole), strict=True
        )
    ]
    print(f"{model}, {simulations} simulations\n{markdown(pd.DataFrame(rows))}", flush=True)


def history(data: xr.Dataset, model: str, simulations: int, options: dict) -> None:
    """The changes that each of the last years really brought, beside those simulated before it."""
    actual, simulated, before = [], [], None
    for last in data["year"].to_numpy()[-PAST_YEARS - 1 :].tolist():
        past = data.sel(year=slice(None, last))
        fit = bgam.fit(past, model=model, draws=100, find_shocks=False, **options, **QUIETLY)
        if before is not None:
            now = fit.one_year_risk(65, interest=0.03, simulations=2, **QUIETLY)["base"]
            actual.append(now.to_numpy() / before["base"].to_numpy() - 1)
            simulated.append(before.to_numpy() / before["base"].to_numpy() - 1)
        terms = {"interest": 0.03, "year": last + 2, "seed": last}
        before = fit.one_year_risk(65, simulations=simulations, **terms, **QUIETLY)
    table = {
        "sex": data["sex"].to_numpy(),
        "simulated, rms %": 100 * np.sqrt(np.mean(np.square(simulated), axis=(0, 1))),
        "actual, rms %": 100 * np.sqrt(np.mean(np.square(actual), axis=0)),
        "largest actual rise, %": 100 * np.max(actual, axis=0),
    }
    print(f"{model}, {PAST_YEARS} years to {last}\n{markdown(pd.DataFrame(table))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "refits", "history", "figures"])
    parser.add_argument("--simulations", type=int, help="default: 1000 for cost, else 8")
    parser.add_argument("--models", nargs="+", default=["lee-carter", "adaptive"])
    parser.add_argument("--population", default="GBR_NP")
    parser.add_argument("--to", type=int, help="the last year; default: the whole series")
    parser.add_argument("--transition-ages", nargs="+", type=int)
    parser.add_argument("--preview", action="store_true")
    parser.add_argument("--fit", help="the saved fit, for figures")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgam.DataWarning)
    if given.part == "figures":
        figures(given.fit, given.simulations or 1000)
        return
    data = populations()[given.population].sel(year=slice(None, given.to))
    options = {"transition_ages": given.transition_ages, "preview": given.preview}
    if given.part == "cost":
        cost(data, given.models, given.simulations or 1000, options)
    else:
        check = refits if given.part == "refits" else history
        for model in given.models:
            check(data, model, given.simulations or 8, options)


if __name__ == "__main__":
    main()
