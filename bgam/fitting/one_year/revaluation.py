"""A worker's task: fit one model to each of some simulated years, and value an annuity on each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.errors import DataError
from bgam.fitting.stacked_paths import Share, StackedPaths
from bgam.forecasting.paths.blocks import RateSource
from bgam.forecasting.paths.interface import Paths
from bgam.forecasting.quantities.labelled import Quantities
from bgam.forecasting.scenarios.target import Target, with_target
from bgam.models.interface import Job, Model, Refit
from bgam.models.paths import CENTRAL


@dataclass(frozen=True, eq=False)
class Valuation:
    """`options` are those of `Forecast.annuity`, with one year."""

    options: Mapping[str, Any]
    target: Target | None

    def of(self, paths: Paths) -> xr.DataArray:
        source = RateSource(with_target(paths, self.target, 0), self.options["year"])
        return Quantities(source, xr.Dataset(), ()).annuity(**self.options)


@dataclass(frozen=True, eq=False)
class Batch:
    """`deaths`, by (simulation, sex, age group), each take the place of the job's last year."""

    job: Job[Model]
    deaths: Floats
    valuation: Valuation


def revalue(batch: Batch) -> xr.Dataset:
    """The `centre`, on the job's own deaths, and the `values` by simulation; NaN for a failure.

    Every refit starts from the centre, so that none depends on what else is in its batch.
    """
    job, cells = batch.job, batch.job.cells
    refit = job.model.refitter(job)
    centre = _value(batch, refit, cells)
    if centre is None:
        raise DataError(
            f"No maximum was found for the years up to {cells.years[-1]}, so there is nothing to "
            "measure the risk from. Use another model, or other years."
        )
    values = np.full((len(batch.deaths), *centre.shape), np.nan)
    for row, last_year in enumerate(batch.deaths):
        deaths = np.concatenate([cells.deaths[..., :-1], last_year[..., None]], axis=-1)
        if (value := _value(batch, refit, replace(cells, deaths=deaths))) is not None:
            values[row] = value
    dims = ("sex", "age")[: centre.ndim]
    return xr.Dataset({"centre": (dims, centre), "values": (("simulation", *dims), values)})


def _value(batch: Batch, refit: Refit, cells: Cells) -> Floats | None:
    """On the central projection, which has no Monte Carlo error to add to the spread."""
    try:
        parameters = refit(cells)
    except (ArithmeticError, np.linalg.LinAlgError, ValueError):  # SciPy's, for a NaN
        return None
    if parameters is None:
        return None
    model, candidate = batch.job.model, batch.job.candidate
    share = Share(model.paths(candidate, parameters, CENTRAL), slice(None), np.arange(1))
    paths = StackedPaths([share], cells.sexes, 1, candidate.first_year)
    value = batch.valuation.of(paths).to_numpy()[0]
    return value if np.isfinite(value).all() else None
