"""The adaptive model's extra term: broad splines of age, each with its own random walk in time."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from bgam.core.arrays import Floats, Ints
from bgam.core.splines import DEGREE, bspline_basis
from bgam.models.paper.design import Design, by_age_and_year
from bgam.sampling.transport.structure import Block

AGE_SPLINES = 17
BLENDED_AGES = 10
# The walks bend at these numbers of years before the last, so recent years are followed closest.
KNOTS_BACK = (0, 1, 2, 4, 6, 9, 12, 16, 20)


def walk_age_basis(ages: Ints) -> Floats:
    """B-splines by (age, spline): closer and larger at young ages, and constant from age 100."""
    position = np.interp(ages, [0, 40, 100], [0.0, 0.55, 1.0])
    knots = np.arange(-DEGREE, AGE_SPLINES + 1) / (AGE_SPLINES - DEGREE)
    return bspline_basis(position, knots) * np.interp(ages, [30, 60], [1.0, 0.3])[:, None]


def walk_time_basis(years: int) -> Floats:
    """By (year, step): a centred walk with variance one a year, straight between its knots."""
    knots = np.union1d(np.maximum(years - 1 - np.array(KNOTS_BACK), 0), [0])
    widths = np.diff(knots)
    ramps = np.clip(np.arange(years)[:, None] - knots[:-1], 0, widths) / np.sqrt(widths)
    return ramps - ramps.mean(axis=0)


@dataclass(frozen=True)
class AdaptiveDesign(Design):
    """The paper's design, with one more block: the steps of the walks."""

    default_scales: ClassVar = Design.default_scales | {"age_walk_sd": 0.1}

    def walk_bases(self, ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        """The age splines that touch the data, and the steps of their walks, in fitted `years`."""
        touch = walk_age_basis(self.ages).any(axis=0)
        by_year = walk_time_basis(len(self.years))[years - self.first_year]
        return walk_age_basis(ages)[:, touch], by_year

    def blocks(self) -> list[Block]:
        by_age, by_year = self.walk_bases(self.ages, self.years)
        loading = np.eye(by_age.shape[1] * by_year.shape[1])
        *others, fixed = super().blocks()
        steps = self.block("age_walk_steps", loading, "age_walk_sd")
        return [*others, steps, fixed]

    def predictors(self) -> dict[str, sparse.csr_array]:
        walks = by_age_and_year(*self.walk_bases(self.ages, self.years))
        return {"age_walk_steps": walks} | super().predictors()


@dataclass(frozen=True)
class BlendedDesign(AdaptiveDesign):
    """The splines give way to the old-age curve gradually, so that no draw has a step."""

    def old_age_share(self, ages: Ints) -> Floats:
        start = max(self.transition_age - BLENDED_AGES, self.first_age + 1)
        progress = np.clip((ages - start) / (self.transition_age - start), 0, 1)
        return progress**2 * (3 - 2 * progress)
