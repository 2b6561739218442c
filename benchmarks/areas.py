"""What thousands of small areas cost, beside their nation.

    python -m benchmarks.areas [--areas 300 3000] [--dask] [--command]

The areas are simulated, in five-year groups over 15 years. Each run is a process of its own with
one worker. The nation's one model is sampled first, and the areas' run finds it in a checkpoint.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks.common import markdown
from benchmarks.graduation_data import abridged_ages, grouped
from benchmarks.measure import Usage, measure
from bgam.core.populations import summed

OPTIONS = {"model": "adaptive", "transition_ages": [85], "progress": False}
YEARS = [2019, 2050]
_PEOPLE = 15_000


def simulated_areas(count: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Areas that differ in size, age structure, level and trend; and their true log ratios."""
    nation = grouped(bgam.example_data().sel(year=slice(2005, 2019)), abridged_ages(90))
    random = np.random.default_rng(1)

    def each(sd: float) -> xr.DataArray:
        return xr.DataArray(random.normal(0, sd, count), {"area": np.arange(count)})

    share = _PEOPLE / nation["exposure"].sel(year=2019, drop=True).sum()
    since = nation["year"] - 2012
    share = share * np.exp(
        each(1.0) - 0.5 + each(0.2) * (nation["age"] - 45) / 30 + each(0.01) * since
    )
    truth = (each(0.15) + each(0.004) * since) * ((110 - nation["age"]) / 50).clip(max=1)
    mean = nation["deaths"] * share * np.exp(truth)
    deaths = mean.copy(data=random.poisson(mean).astype(float))
    return xr.Dataset({"deaths": deaths, "exposure": nation["exposure"] * share}), truth


def nation(count: int, folder: str) -> None:
    bgam.fit(summed(simulated_areas(count)[0], ["area"]), checkpoint=folder, workers=1, **OPTIONS)


def areas(count: int, folder: str) -> None:
    """Prints its figures as JSON."""
    data, truth = simulated_areas(count)
    file, clock, figures = Path(folder, "areas.fit"), [time.process_time()], {}

    def done(step: str) -> None:
        clock.append(time.process_time())
        figures[f"{step}, CPU s"] = round(clock[-1] - clock[-2])

    fit = bgam.fit(data, checkpoint=folder, workers=1, **OPTIONS)
    done("Sampling the areas")
    forecast = fit.forecast(YEARS[-1])
    done("The forecast and its checks")
    e0 = forecast.life_expectancy(year=YEARS)
    forecast.to_csv(Path(folder, "e0.csv"), e0)
    done(f"Life expectancy in {len(YEARS)} years")
    fit.save(file)
    drawn = np.log(forecast.q(62, year=2019))
    true = truth.sel(age=60, year=2019)
    below = (drawn - drawn.mean("area") < true - true.mean("area")).mean("draw")
    inside = (abs(below - 0.5) < 0.45).mean().item()
    figures |= {
        "Draws kept": e0.sizes["draw"],
        "Saved fit, MB": round(file.stat().st_size / 1e6),
        "True log ratios at 62 in their 90% intervals": f"{inside:.0%}",
        "Converged": bool(fit.diagnostics()["converged"].all()),
        "Checks failed": int((~forecast.checks()["passed"]).sum()),
    }
    print(json.dumps(figures))


def on_dask(count: int, folder: str) -> None:
    from distributed import Client

    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(**cluster, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as client:
        there = bgam.fit(simulated_areas(count)[0], executor=client, **OPTIONS)
    here = bgam.load(Path(folder, "areas.fit"))
    draws = [fit.forecast(2020, draws=50).life_expectancy(year=2020) for fit in (here, there)]
    print(draws[0].equals(draws[1]))


def command(count: int, folder: str) -> None:
    from bgam.cli import main

    table = simulated_areas(count)[0].reset_coords(drop=True).to_dataframe().reset_index()
    ages = abridged_ages(90)
    labels = [f"{first}-{after - 1}" for first, after in pairwise(ages)]
    table["age"] = table["age"].map(dict(zip(ages, ["0", *labels[1:], "90+"], strict=True)))
    table.to_csv(file := Path(folder, "areas.csv"), index=False)
    del table
    flags = [
        "--model=adaptive",
        "--transition-ages=85",
        "--workers=1",
        "--no-progress",
        "--to=2050",
    ]
    main(["forecast", str(file), *flags, f"--checkpoint={folder}", f"--out={folder}/out"])


def run(part: Callable[[int, str], None], count: int, folder: str) -> Usage:
    code = f"from benchmarks.areas import {part.__name__} as part; part({count}, {folder!r})"
    used = measure([sys.executable, "-W", "ignore", "-c", code])
    print(f"{count:,} areas, {part.__name__}: {used}", file=sys.stderr)
    return used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--areas", type=int, nargs="+", default=[300, 3000])
    parser.add_argument("--dask", action="store_true", help="fit the first size on a cluster too")
    parser.add_argument("--command", action="store_true", help="run bgam forecast too")
    arguments = parser.parse_args()
    table = {}
    for count in arguments.areas:
        with tempfile.TemporaryDirectory() as folder:
            alone, used = (run(part, count, folder) for part in (nation, areas))
            figures = {"The nation, CPU s": round(alone.cpu_seconds), **json.loads(used.output)}
            figures["The areas' whole run, CPU s"] = round(used.cpu_seconds)
            figures["Its peak, MB"] = round(used.peak_megabytes)
            if arguments.dask and count == arguments.areas[0]:
                figures["The same draws on Dask"] = run(on_dask, count, folder).output.strip()
            if arguments.command:
                figures["bgam forecast"] = run(command, count, folder)
        table[f"{count:,} areas"] = {name: str(value) for name, value in figures.items()}
    print(markdown(pd.DataFrame(table).fillna("").rename_axis("").reset_index()))


if __name__ == "__main__":
    main()
