"""What the transport needs to know of a model: normal effects in blocks, and an old-age curve."""

from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from bgam.core.arrays import Floats, Ints

MAX_LOG_DISPERSION = 14.0


@dataclass(frozen=True, eq=False)
class Block:
    """Effects that add `loading @ effects` to a parameter.

    They are N(0, sd²). The sd is the parameter called `sd_name`, half-normal with `scale`; without
    a name it is `scale` itself.
    """

    parameter: str
    loading: Floats
    sd_name: str | None
    scale: float

    @property
    def size(self) -> int:
        return self.loading.shape[1]


class Structure(Protocol):
    """A model on a grid of consecutive ages and years, of which the old ages are the last."""

    @property
    def ages(self) -> Ints: ...
    @property
    def old_ages(self) -> Ints: ...
    @property
    def years(self) -> Ints: ...
    @property
    def horizon_time(self) -> float: ...
    @property
    def old_age_sd(self) -> float: ...
    @property
    def asymptote_sd(self) -> float: ...

    def time(self, years: Ints) -> Floats: ...
    def age_offset(self, ages: Ints) -> Floats: ...
    def old_age_index(self, ages: Ints) -> Floats: ...

    def old_age_share(self, ages: Ints) -> Floats:
        """The weight of the old-age curve in log m, from 0 to 1. The splines have the rest."""

    def old_age_curve(self, beta: Floats, log_asymptote: Floats, ages: Ints, years: Ints) -> Floats:
        """What the curve adds to log m, by (..., age, year)."""

    def blocks(self) -> list[Block]:
        """In the order of the Stan program: the period first, the one with a fixed sd last."""

    def predictors(self) -> dict[str, sparse.csr_array]:
        """For each parameter, its effect on log m in the cells of the grid, age by age."""
