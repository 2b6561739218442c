"""What a model of departures from common rates must supply."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bgam.core.assumptions import Assumption
from bgam.core.cells import Cells
from bgam.forecasting.paths.interface import Paths
from bgam.forecasting.paths.populations import Ratios
from bgam.models.interface import Estimator, Job


@dataclass(frozen=True, eq=False)
class Setting:
    """What the departures of `cells` are laid over: the `common` paths, on their sexes and ages.

    `ordinary` are the same draws without any shock, and `unadjusted` without any target either.
    """

    cells: Cells
    common: Paths
    ordinary: Paths
    unadjusted: Paths
    seed: tuple[int, ...]


@dataclass(frozen=True)
class DepartureModel(Estimator):
    """How populations differ from their sum, or from a reference.

    Its draws run over (chain, draw, population, ...). `description` completes "Each population
    departs from it ...". With `adds_up`, the departures are scaled so that the populations' total
    is the common forecast. `needs` names the model that the common rates must come from, if any.
    `ordered` names the dimension whose labels are in order, if that is among the model's `options`.
    """

    adds_up: bool = False
    needs: str | None = None
    ordered: str | None = None

    def check(self, job: Job) -> None:
        """Raise a DataError if the populations cannot be fitted."""

    def draws_kept(self, draws: int, populations: int) -> int:
        """How many of the draws that were asked for a fit holds."""
        return draws

    def later_jobs(self, job: Job, first: xr.Dataset) -> list[Job]:
        """Any jobs that follow from the `first` result, which is that of `job`."""
        return []

    def joined(self, job: Job, first: xr.Dataset, later: Sequence[xr.Dataset]) -> xr.Dataset:
        """The whole result, from the first and those of the later jobs."""
        return first

    @abstractmethod
    def ratios(self, result: xr.Dataset, setting: Setting) -> Ratios:
        """The departures that follow from the whole result."""

    def not_converged(self, result: xr.Dataset) -> list[str]:
        """The populations whose own draws fell short, which R-hat and ESS do not cover."""
        return []

    def fitted_assumptions(self, result: xr.Dataset) -> list[Assumption]:
        """What the model found that shapes the future of the gaps."""
        return []

    def without_trends(self, result: xr.Dataset) -> xr.Dataset | None:
        """The result as it would be if the data told nothing of how gaps change, if it can say."""
        return None

    def arviz_groups(
        self, job: Job, result: xr.Dataset, log_likelihood: bool, random: np.random.Generator | None
    ) -> dict[str, xr.Dataset]:
        """ArviZ's groups for the data, where the model has a posterior to judge by them."""
        return {}
