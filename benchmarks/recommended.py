"""The recommended call, `bgam forecast FOLDER --model adaptive`, on whole HMD folders.

    python -m benchmarks.recommended times [--release] [--workers 1] [FOLDER ...]
    python -m benchmarks.recommended agreement [FOLDER ...]
    python -m benchmarks.recommended readme

`times` runs the command, by default on every folder, and with --release runs the last release
beside it. `agreement` sets the default forecast against that of exact="all", under ten seeds of
the forecast. `readme` times the README's Python on all cores.
"""

import argparse
import re
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks.common import SHARED_DATA, hmd_folders, markdown
from benchmarks.release import ratios, versions

LEVELS, RESAMPLES, SEEDS = [0.05, 0.5, 0.95], 200, range(1, 11)


def times(folders: list[Path], with_release: bool, workers: int) -> None:
    seconds = {}
    with versions() as (release, checkout):
        for folder in folders:
            used = {}
            for version in [release, checkout] if with_release else [checkout]:
                with tempfile.TemporaryDirectory() as out:
                    flags = ["--model", "adaptive", "--out", out, "--workers", workers]
                    used[version.name] = version.bgam("forecast", folder, *flags, "--no-progress")
                    table = bgam.load(Path(out) / "fit.nc").diagnostics().dropna(subset="max_rhat")
                print(
                    f"{folder.parent.name}/{folder.name}, {version.name}: {used[version.name]}. "
                    f"{table['converged'].sum()} of {len(table)} sampled models converged.",
                    flush=True,
                )
            if with_release:
                print(ratios(used["checkout"], used["release"]), flush=True)
            seconds[folder] = used["checkout"].cpu_seconds
    median = np.median(list(seconds.values()))
    print(
        f"The slowest takes {max(seconds.values()) / median:.2f} times the median, {median:.0f} s."
    )


def quantities(fit: bgam.Fit, seed: int) -> dict[str, xr.DataArray]:
    forecast = fit.forecast(2070, seed=seed)
    return {
        "e0": forecast.life_expectancy(0, year=[2030, 2070]),
        "e65": forecast.life_expectancy(65, year=[2030, 2070]),
        "annuity": forecast.annuity(65, interest=0.03, year=[2030, 2070]),
    }


def with_errors(draws: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles, and their standard errors by the bootstrap."""
    values, random = draws.to_numpy(), np.random.default_rng(0)
    again = values[random.integers(len(values), size=(RESAMPLES, len(values)))]
    return np.quantile(values, LEVELS, axis=0), np.quantile(again, LEVELS, axis=1).std(axis=1)


def agreement(folders: list[Path]) -> None:
    rows = []
    for folder in folders:
        # The checkpoints spare the second fit the candidates that the first has sampled.
        with tempfile.TemporaryDirectory() as kept:
            options = {"model": "adaptive", "progress": False, "checkpoint": kept}
            fits = [bgam.fit(bgam.read(folder), exact=e, **options) for e in ("auto", "all")]
        both = [[quantities(fit, seed) for seed in SEEDS] for fit in fits]
        for name in both[0][0]:
            (few, error), (every, other_error) = (
                np.stack([with_errors(one[name]) for one in by_seed], axis=1) for by_seed in both
            )
            apart = (few - every) / np.hypot(error, other_error)
            rows.append(
                {
                    "folder": folder.name,
                    "quantity": name,
                    "largest difference of the means over seeds": abs((few - every).mean(0)).max(),
                    "standard errors apart, root mean square": (apart**2).mean() ** 0.5,
                    "largest": abs(apart).max(),
                }
            )
    print(markdown(pd.DataFrame(rows)))


def readme() -> None:
    text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    code = re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0]
    with versions() as (_, checkout), tempfile.TemporaryDirectory() as folder, chdir(folder):
        print(checkout.python(code))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["times", "agreement", "readme"])
    parser.add_argument("folders", nargs="*", help="such as hmd_2025/SWE; by default all")
    parser.add_argument("--release", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    folders = [SHARED_DATA / name for name in arguments.folders] or hmd_folders()
    warnings.simplefilter("ignore")
    if arguments.part == "times":
        times(folders, arguments.release, arguments.workers)
    elif arguments.part == "agreement":
        agreement(folders)
    else:
        readme()


if __name__ == "__main__":
    main()
