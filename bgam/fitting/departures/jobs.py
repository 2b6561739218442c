"""The job of fitting departures, and its member: the same when planned and after loading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.core.populations import population_names, series_cells, total
from bgam.core.within_groups import cell_rates
from bgam.core.words import listed
from bgam.fitting.settings import Settings
from bgam.fitting.stack import Stack
from bgam.forecasting.paths.blocks import draw_blocks, span
from bgam.models.candidate import Candidate
from bgam.models.departures import DepartureModel
from bgam.models.interface import Job, Member

_REFERENCE_DRAWS = 200


def used_cells(data: xr.Dataset, used: Mapping[str, Sequence[int]]) -> Cells:
    """The cells at the "ages" and "years" that are used, with those in "without" left empty."""
    cells = series_cells(data).on_grid(np.array(used["ages"]), np.array(used["years"]))
    return cells.where(~np.isin(cells.years, used["without"]))


def departure_job(
    model: DepartureModel, cells: Cells, common: Cells, reference: Stack | None, settings: Settings
) -> Job[DepartureModel]:
    rates = None if reference is None else _mean_rates(reference, cells, settings.seed)
    running = settings.draws, settings.seed, settings.engine, settings.preview, settings.sampler
    model = replace(model, ordered=settings.ordered)
    return Job(model, _candidate(model, cells), cells, *running, common, rates)


class _DepartureMember(Member[DepartureModel]):
    """It has converged only if each population has, besides the chains of what they share."""

    @property
    def misses(self) -> list[str] | None:
        if rough := self.model.not_converged(self.result):
            return [*(super().misses or ()), f"the draws of {listed(rough)} are only approximate"]
        return super().misses


def member_of(model: DepartureModel, cells: Cells, result: xr.Dataset) -> Member[DepartureModel]:
    labelled = result.assign_coords(population=population_names(cells))
    return _DepartureMember(model, _candidate(model, cells), labelled)


def _candidate(model: DepartureModel, cells: Cells) -> Candidate:
    return Candidate.of(cells, f"{model.name} departures", None, 0)


def _mean_rates(reference: Stack, cells: Cells, seed: int) -> Floats:
    """The reference's posterior mean, by (sex, age group, year) of the cells."""
    paths = reference.scenario(_REFERENCE_DRAWS, seed).paths
    frame, years = paths.frame, span(cells.years[0], cells.years[-1])
    m = sum(paths.rates(years, some).sum(axis=0) for some in draw_blocks(frame, len(years)))
    rows = [frame.sexes.index(sex) for sex in cells.distinct_sexes]
    mean = np.asarray(m)[rows][..., cells.years - years[0]] / frame.draws
    return cell_rates(total(cells), mean, frame.ages)
