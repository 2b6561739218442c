"""What a fit asks of the departures that lie over its stack, and the answers where none do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bgam.core.assumptions import Assumption
from bgam.core.caveats import Caveat
from bgam.core.cells import Cells
from bgam.core.findings import Finding
from bgam.fitting import description, saved, summaries
from bgam.fitting.assumptions import stack_assumptions
from bgam.fitting.counts import count_findings
from bgam.fitting.predictive_check import predictive_check
from bgam.fitting.stack import Scenario, Stack
from bgam.models.interface import Member

# The draws from which a fit's own tables are made.
TABLE_DRAWS = 500


@dataclass(frozen=True, eq=False)
class Layer:
    """One population, whose rates are those of its `stack`. See `fitting.departures` for more."""

    stack: Stack

    @property
    def members(self) -> Sequence[Member]:
        """Those that were fitted besides the stack's."""
        return ()

    @cached_property
    def findings(self) -> list[Finding]:
        """What the checks find in the fit's own counts."""
        stack = self.stack
        longest = min(stack.members, key=lambda member: member.candidate.first_year)
        return count_findings(Cells.of(stack.data), stack.cells_of(longest), stack.settings)

    def arviz_groups(
        self, member: Member, log_likelihood: bool, random: np.random.Generator | None
    ) -> dict[str, xr.Dataset]:
        """What ArviZ needs of the data, for any member."""
        return self.stack.arviz_groups(member, log_likelihood, random)

    def laid_over(self, scenario: Scenario, seed: int) -> Scenario:
        """The fit's own paths, from the stack's."""
        return scenario

    def common_caveats(self, scenario: Scenario, to: int) -> list[Caveat]:
        """What is wrong with the stack's forecast, where that is not the fit's own."""
        return []

    def residuals(self) -> xr.DataArray:
        settings = self.stack.settings
        paths = self.stack.paths(min(settings.draws, TABLE_DRAWS), settings.seed)
        return summaries.pearson_residuals(paths, self.stack.cells)

    def predictive_check(self, by: str, level: float) -> pd.DataFrame:
        """Of the stack's own data."""
        settings = self.stack.settings
        paths = self.stack.paths(min(settings.draws, TABLE_DRAWS), settings.seed)
        random = np.random.default_rng(settings.seed)
        return predictive_check(paths, self.stack.cells, by, level, random)

    def actual_over_expected(self, level: float, by: str) -> pd.DataFrame:
        """Empty where there are no other rates to expect."""
        return pd.DataFrame()

    def description(self) -> list[str]:
        return description.description(self.stack)

    def assumptions(self, scenario: Scenario) -> list[Assumption]:
        """Those of the stack's `scenario`, and how the fit's own rates follow from it."""
        return stack_assumptions(self.stack, scenario)

    def stored(self) -> saved.Contents:
        """What a file holds, besides the fit's data, options, notes and caveats."""
        return saved.stack_contents(self.stack)
