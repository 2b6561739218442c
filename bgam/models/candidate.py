"""One model on one grid of ages and years: all that it is, apart from its data and its draws."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bgam.core.arrays import Ints
from bgam.core.cells import Cells


@dataclass(frozen=True)
class Candidate:
    """One of the models that a fit weighs. A model without a transition age has one candidate.

    `horizon` is the number of years ahead up to which old-age rates must rise with age. `groups`
    are the first and last ages of the data's cells that hold more than one age. `knot_spacing` and
    the (name, scale) pairs of `prior_scales` are the user's; without them the model's own hold.
    """

    model: str
    transition_age: int | None
    first_age: int
    last_age: int
    first_year: int
    last_year: int
    horizon: int
    groups: tuple[tuple[int, int], ...] = ()
    knot_spacing: int | None = None
    prior_scales: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, cells: Cells, model: str, transition_age: int | None, horizon: int) -> Self:
        corners = (cells.ages[0], cells.ends[-1] - 1, cells.years[0], cells.years[-1])
        first_age, last_age, first_year, last_year = map(int, corners)
        spans = zip(cells.ages.tolist(), (cells.ends - 1).tolist(), strict=True)
        groups = tuple((first, last) for first, last in spans if last > first)
        grid = first_age, last_age, first_year, last_year
        return cls(model, transition_age, *grid, horizon, groups)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def years(self) -> Ints:
        return np.arange(self.first_year, self.last_year + 1)


def in_words(sexes: tuple[str, ...], *candidates: Candidate) -> str:
    """Candidates of one model, as messages name them."""
    ages = sorted({one.transition_age for one in candidates if one.transition_age is not None})
    named = f", transition age{'s' * (len(ages) > 1)} {', '.join(map(str, ages))}" * bool(ages)
    return f"{candidates[0].model} model, {' and '.join(sexes)}{named}"
