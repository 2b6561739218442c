"""Whether closer knots forecast better, or only fit better.

    python -m benchmarks.knots --cache DIR [--countries CODE ...]

Each case is one population up to one origin, with the ten years after it. Each fit is a joint
preview at transition age 90, of at most 40 years. Every spacing is set against the default on the
same cases.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bgam
from benchmarks.common import markdown, populations

COUNTRIES = ("GBR_NP", "USA", "JPN", "FRATNP", "NLD", "SWE", "CZE", "PRT")
ORIGINS = (1989, 1999, 2009)
MODELS = ("paper", "adaptive")
SPACINGS, DEFAULT = (1, 2, 4, 8), 4
YEARS, HORIZON = 40, 10
SCORES = {"crps": "Log rates", "e0_crps": "Life expectancy at birth", "e65_crps": "At 65"}


def one_case(code: str, origin: int, model: str, spacing: int, cache: Path) -> dict:
    """The fit is the backtest's own, from its checkpoint."""
    data = populations()[code].sel(year=slice(origin - YEARS + 1, origin + HORIZON))
    options = {"knot_spacing": spacing, "transition_ages": [90], "preview": True, "draws": 500}
    options |= {"workers": 1, "progress": False, "checkpoint": cache}
    table = bgam.backtest(data, origin, horizon=HORIZON, models=model, **options)
    fit = bgam.fit(data.sel(year=slice(None, origin)), model=model, **options)
    scores = bgam.score(table).iloc[0][[*SCORES, "coverage"]].to_dict()
    labels = {"population": code, "origin": origin, "model": model, "spacing": spacing}
    return labels | scores | {"elpd_loo": fit.compare()["elpd_loo"].item()}


def ratio_in_words(ratios: pd.Series) -> str:
    """The geometric mean, a 90% interval that takes populations as independent, and the wins."""
    by_population = np.log(ratios).groupby("population").mean()
    mean, error = by_population.mean(), by_population.sem()
    low, high = np.exp(stats.t.interval(0.9, len(by_population) - 1, mean, error))
    return f"{np.exp(mean):.3f} ({low:.3f}–{high:.3f}), {(ratios < 1).sum()}"


def against_the_default(cases: pd.DataFrame) -> pd.DataFrame:
    cases, rows = cases.set_index(["model", "spacing", "population", "origin"]).sort_index(), []
    for model, spacing in product(MODELS, SPACINGS):
        if spacing == DEFAULT:
            continue
        own, default = cases.loc[model, spacing], cases.loc[model, DEFAULT]
        gain = own["elpd_loo"] - default["elpd_loo"]
        row = {"Model": model, "Knots every": spacing}
        row["Gain in `elpd_loo`"] = f"{gain.median():+.0f}, {(gain > 0).sum()}"
        row |= {title: ratio_in_words(own[name] / default[name]) for name, title in SCORES.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the fits")
    parser.add_argument("--countries", nargs="+", default=COUNTRIES, metavar="CODE")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    every = product(arguments.countries, ORIGINS, MODELS, SPACINGS)
    cases = pd.DataFrame(one_case(*case, arguments.cache) for case in every)
    cases.to_csv(arguments.cache / "cases.csv", index=False)
    print(f"{len(arguments.countries) * len(ORIGINS)} cases. After each comma: those it wins.\n")
    print(markdown(against_the_default(cases)))
    means = cases.groupby(["model", "spacing"])[[*SCORES, "coverage"]].mean()
    print(f"Mean scores\n\n{markdown(means.reset_index())}")


if __name__ == "__main__":
    main()
