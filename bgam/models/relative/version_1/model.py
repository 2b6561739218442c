"""The first model of departures behind the interface of all such models."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bgam.core.assumptions import Assumption, Source
from bgam.models.departures import DepartureModel, Setting
from bgam.models.interface import Job
from bgam.models.relative import likelihood
from bgam.models.relative.design import design_for
from bgam.models.relative.version_1 import prior
from bgam.models.relative.version_1.ratios import StationaryRatios


@dataclass(frozen=True)
class RelativeVersion1(DepartureModel):
    name: str = "relative"
    description: str = (
        "by a relative risk that is smooth in age, changes slowly, and is drawn toward 1 where "
        "deaths are few"
    )
    adds_up: bool = True

    def sample(self, job: Job) -> xr.Dataset:
        raise ValueError("Version 1 of the relative departures is kept only for saved fits.")

    def ratios(self, result: xr.Dataset, setting: Setting) -> StationaryRatios:
        return StationaryRatios(result, setting, self.constants)

    def assumptions(self) -> list[Assumption]:
        value = (
            "About half of each gap closes in 40 years, whatever the data show. A new fit would "
            "differ: it keeps a steady gap, and carries a trend on"
        )
        return [Assumption("How long a gap lasts", value, Source.JUDGEMENT)]

    def arviz_groups(
        self, job: Job, result: xr.Dataset, log_likelihood: bool, random: np.random.Generator | None
    ) -> dict[str, xr.Dataset]:
        years, sds = job.cells.years, prior.change_sds(*prior.USUAL_CHANGE)
        usual = np.tensordot(sds**2, prior.changes(years, years, self.constants), 1)
        _, cells = design_for(job.cells, job.common_rates, usual)
        draws = (one for chain in result["coefficients"].to_numpy() for one in chain)
        return likelihood.arviz_groups(cells, result, draws, log_likelihood, random)
