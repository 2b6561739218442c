"""The age-period-cohort family beside StMoMo, and on every HMD population at ages 55 to 89.

Run as `python -m benchmarks.classical_models stmomo`, or with `populations [--from YEAR]`. The
time is the CPU time of `bgam.fit` for one sex, with its 2,000 draws and PSIS-LOO.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks.common import SHARED_DATA, markdown, populations
from bgam.core.caveats import Kind
from bgam.core.shock_finding import _remembered_shocks
from bgam.models.classical.family import CLASSICAL
from bgam.models.classical.terms import LEE_CARTER

AGES = slice(55, 89)
STMOMO_NAMES = {
    "age-period-cohort": "APC",
    "renshaw-haberman": "RH",
    "m6": "M6",
    "m7": "M7",
    "plat": "Plat3",
}
QUIETLY = {"workers": 1, "progress": False}


def english_males(folder: Path = SHARED_DATA) -> xr.Dataset:
    """The data that come with StMoMo."""
    table = pd.read_csv(folder / "other/stmomo/EWMaleData.csv").assign(sex="male")
    data = table.set_index(["sex", "age", "year"])[["deaths", "exposure"]].to_xarray()
    return data.sel(age=AGES)


def stmomo_values(folder: Path = SHARED_DATA) -> pd.DataFrame:
    return pd.read_csv(folder.parent / "reference/stmomo.csv", index_col="model")


def beside_stmomo(model: str, folder: Path = SHARED_DATA) -> pd.DataFrame:
    """The rows "bgam" and "StMoMo". bgam's rates are the medians of its draws."""
    fit = bgam.fit(english_males(folder), model=model, **QUIETLY)
    median = fit.forecast(2031).rates.sel(age=[65, 85], sex="male").median("draw")
    ours = {name: fit.compare()[name].item() for name in ("parameters", "deviance")}
    for kind, year in {"fitted": 2011, "forecast": 2031}.items():
        ours |= {f"{kind}_{age}_{year}": median.sel(age=age, year=year).item() for age in (65, 85)}
    theirs = stmomo_values(folder).loc[STMOMO_NAMES[model], list(ours)]
    return pd.DataFrame([ours, dict(theirs)], index=["bgam", "StMoMo"])


def stmomo() -> None:
    rows = []
    for model in STMOMO_NAMES:
        both = beside_stmomo(model)
        gaps = 100 * (both.loc["bgam"] / both.loc["StMoMo"] - 1).abs()
        rows.append(
            {
                "Model": model,
                "Parameters": "{:.0f}, {:.0f}".format(*both["parameters"]),
                "Deviance": "{:.2f}, {:.2f}".format(*both["deviance"]),
                "Fitted rates, %": gaps.filter(like="fitted").max(),
                "Forecast rates, %": gaps.filter(like="forecast").max(),
            }
        )
    print(markdown(pd.DataFrame(rows)))


def one_fit(model: str, data: xr.Dataset) -> dict:
    """What became of one sex, with its median life expectancy at 65 after 20 years."""
    _remembered_shocks.cache_clear()  # so that no fit gains from the one before
    started = time.process_time()
    try:
        fit = bgam.fit(data, model=model, **QUIETLY)
    except bgam.DataError as error:
        return {"seconds": time.process_time() - started, "refusal": str(error)}
    seconds, year = time.process_time() - started, int(data.year[-1]) + 20
    forecast = fit.forecast(year, draws=200)
    return {
        "seconds": seconds,
        "refusal": None,
        "no_maximum": not fit.diagnostics()["converged"].item(),
        "large_cohorts": any(caveat.kind == Kind.LARGE_COHORT_EFFECTS for caveat in fit.caveats),
        "failed_a_check": any(caveat.kind == Kind.IMPLAUSIBLE for caveat in forecast.caveats),
        "e65": forecast.life_expectancy(65, year=year).median().item(),
    }


def every_population(first_year: int | None, models: list[str]) -> None:
    rows = []
    for code, data in populations().items():
        for sex in ("female", "male"):
            chosen = data.sel(sex=[sex], age=AGES, year=slice(first_year, None))
            labels = {"population": f"{code} {sex}", "years": chosen.sizes["year"]}
            fits = {model: one_fit(model, chosen) for model in ["lee-carter", *models]}
            for model, result in fits.items():
                gap = abs(result.get("e65", np.nan) - fits["lee-carter"].get("e65", np.nan))
                rows.append(labels | result | {"model": model, "far": gap > 2})
    flags = ["no_maximum", "large_cohorts", "failed_a_check"]
    table = pd.DataFrame(rows).fillna(dict.fromkeys(flags, False))
    flagged = table["no_maximum"].astype(bool) | table["large_cohorts"].astype(bool)
    table["far_and_silent"], table["slow"] = table["far"] & ~flagged, table["seconds"] > 2
    table["and_passed_checks"] = table["far_and_silent"] & ~table["failed_a_check"].astype(bool)
    summary = table.groupby("model", sort=False).agg(
        fits=("seconds", "size"),
        refused=("refusal", "count"),
        **{
            name: (name, "sum")
            for name in (*flags[:2], "far", "far_and_silent", "and_passed_checks")
        },
        median_seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
        over_2_seconds=("slow", "sum"),
    )
    print("far: life expectancy at 65 is over 2 years from Lee–Carter's after 20 years.")
    print(markdown(summary.reset_index()))
    notable = table[table["refusal"].notna() | table["no_maximum"].astype(bool) | table["slow"]]
    print(markdown(notable[["population", "years", "model", "seconds", "no_maximum", "refusal"]]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["stmomo", "populations"])
    parser.add_argument("--from", dest="first_year", type=int, help="default: the whole series")
    others = [model.name for model in CLASSICAL if model.terms != LEE_CARTER]
    parser.add_argument("--models", nargs="+", default=others, help="besides lee-carter")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bgam.DataWarning)
    warnings.simplefilter("ignore", bgam.ConvergenceWarning)
    if arguments.part == "stmomo":
        stmomo()
    else:
        bgam.fit(english_males(), model="lee-carter", **QUIETLY)  # so that no import is timed
        every_population(arguments.first_year, arguments.models)


if __name__ == "__main__":
    main()
