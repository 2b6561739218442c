"""The year after a fit's data: its simulated deaths, and the jobs that fit them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.fitting.stack import Stack
from bgam.forecasting.paths.blocks import RateSource
from bgam.forecasting.quantities.counts import predictive_deaths
from bgam.models.interface import Job, Member, Model


def year_after(stack: Stack) -> int:
    """The first year after those that have counts, be they fitted or not."""
    cells = Cells.of(stack.data)
    year = int(cells.years[cells.used.any(axis=(0, 1))][-1]) + 1
    if year in stack.settings.years_left_out:
        raise ValueError(
            f"The next year, {year}, is in this fit's shock_years or exclude_years, so its deaths "
            f"would change nothing. Fit again without {year} in them."
        )
    return year


@dataclass(frozen=True, eq=False)
class NextYear:
    """`cells` are the data and one more year, which holds the mean of the simulated `deaths`.

    Those run over (simulation, sex, age group), and are NaN where nothing is simulated.
    """

    stack: Stack
    cells: Cells
    deaths: Floats

    @classmethod
    def simulated(cls, stack: Stack, simulations: int, seed: int) -> "NextYear":
        """An ordinary year of the forecast, with the exposures of the last year not excluded."""
        year, observed = year_after(stack), Cells.of(stack.data)
        paths = stack.paths(simulations, seed)
        usable = observed.used.any(axis=1) & ~np.isin(observed.years, stack.settings.exclude_years)
        last = [np.flatnonzero(years)[-1] for years in usable]
        exposure = observed.exposure[np.arange(len(last)), :, last]
        covered = (observed.ages >= paths.frame.ages[0]) & (
            observed.ends <= paths.frame.ages[-1] + 1
        )
        exposure[:, ~covered] = np.nan
        labelled = xr.DataArray(
            exposure[:, covered, None],
            {"sex": list(observed.sexes), "age": observed.ages[covered], "year": [year]},
        ).assign_coords(age_width=("age", observed.widths[0, covered]))
        deaths = np.full((simulations, *exposure.shape), np.nan)
        drawn = predictive_deaths(RateSource(paths, year), labelled, seed, observed)
        deaths[..., covered] = drawn.to_numpy()[..., 0]
        cells = observed.on_grid(years=np.append(observed.years[observed.years < year], year))
        cells.deaths[..., -1], cells.exposure[..., -1] = deaths.mean(axis=0), exposure
        return cls(stack, cells, deaths)

    def job(self, member: Member[Model]) -> Job:
        """What the member's job would be with this year in the data. Any window moves on."""
        settings = self.stack.settings
        cells = settings.within_window(self.cells)
        cells = cells.on_grid(cells.ages[cells.ages <= member.candidate.last_age])
        cells = member.model.select(cells, settings.years_left_out).cells
        candidate = settings.candidate(member.model, cells, member.candidate.transition_age)
        return settings.job(member.model, candidate, cells, member.sexes)

    def deaths_in(self, cells: Cells) -> Floats:
        """By (simulation, sex, age group) of a job's cells; 0 in those that it does not use."""
        sexes = [self.cells.sexes.index(sex) for sex in cells.sexes]
        rows = np.searchsorted(self.cells.ages, cells.ages)
        return np.where(cells.used[..., -1], self.deaths[:, sexes][..., rows], 0.0)
