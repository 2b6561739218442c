"""Small populations against a reference: simulated schemes, and the CMI's pensioners.

    python -m benchmarks.schemes [--schemes 100]

A simulated scheme has men of 60 to 95 in 2010–2019. Its true rates are one draw of the example's
forecast, times a ratio that the model does not share: a level that fades in a straight line to
age 110, and a drift.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import bgam
from benchmarks.common import SHARED_DATA, markdown
from bgam.evaluate import rules

RUNNING = {"progress": False, "workers": 1}
AGES, YEARS = slice(60, 95), slice(2010, 2019)


def expectancy(m: xr.DataArray) -> xr.DataArray:
    m = m.sel(age=slice(65, None))
    return (np.exp(m - m.cumsum("age")) * -np.expm1(-m) / m).sum("age")


def calibration(schemes: int) -> None:
    data = bgam.example_data().sel(sex=["male"])
    nation = bgam.fit(data, model="adaptive", transition_ages=[90], **RUNNING)
    truths = nation.forecast(2030, seed=2, draws=schemes).rates
    people, rows = data["exposure"].sel(age=AGES, year=YEARS), []
    for deaths in (400, 4000):
        for number, m in enumerate(truths):
            random = np.random.default_rng([deaths, number])
            level, drift = random.normal(0, [0.25, 0.005])
            m = m * np.exp((level + drift * (m.year - 2015)) * ((110 - m.age) / 45).clip(0))
            own = m.sel(age=AGES, year=YEARS).reset_coords(drop=True)
            exposure = people * deaths / (people * own).sum()
            counts = exposure.copy(data=random.poisson(exposure * own).astype(float))
            scheme = xr.Dataset({"deaths": counts, "exposure": exposure})
            fit = bgam.fit(scheme, reference=nation, draws=400, **RUNNING)
            rates = fit.forecast(2030).rates
            for name, of in {
                "e65 in 2015": lambda m: expectancy(m.sel(year=2015)),
                "e65 in 2030": lambda m: expectancy(m.sel(year=2030)),
                "log m at 65 in 2019": lambda m: np.log(m.sel(age=65, year=2019)),
                "log m at 90 in 2019": lambda m: np.log(m.sel(age=90, year=2019)),
            }.items():
                drawn, true = np.sort(of(rates).values.ravel()), of(m).item()
                off = abs(np.mean(drawn < true) - 0.5)
                row = {"deaths": deaths, "of": name, "50%": off < 0.25, "90%": off < 0.45}
                rows.append(row | {"crps": float(rules.crps(drawn, np.array(true)))})
    print(markdown(pd.DataFrame(rows).groupby(["deaths", "of"]).mean().reset_index()))


def pensioners() -> None:
    scheme = bgam.read(SHARED_DATA / "insured" / "cmi_male_pensioners.csv").sel(age=slice(60, 99))
    nation = bgam.read(SHARED_DATA / "hmd" / "GBR_NP").sel(sex=["male"])
    options = {"horizon": 5, "models": "adaptive", "transition_ages": [90], **RUNNING}
    origins = [1993, 1998]
    tables = {
        "against the UK": bgam.backtest(scheme, origins, reference=nation, **options),
        "alone": bgam.backtest(scheme, origins, **options),
    }
    table = pd.concat(table.assign(model=name) for name, table in tables.items())
    columns = ["origin", "model", "crps", "coverage", "e65_bias", "e65_crps", "e65_coverage"]
    print(markdown(bgam.score(table, by="origin")[columns]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--schemes", type=int, default=100, help="of each size")
    warnings.simplefilter("ignore")
    pensioners()
    calibration(parser.parse_args().schemes)


if __name__ == "__main__":
    main()
