"""What the model assumes where age groups hide single ages. The numbers are judgements.

With single ages throughout, none of it applies. docs/models/groups.md gives the reasons.
"""

from dataclasses import dataclass

import numpy as np

from bgam.core.ages import OPEN_AS_SINGLE
from bgam.core.arrays import Floats, Ints

# By age, the prior sd of a spline's second differences, as a share of the spline's own sd.
_SECOND_DIFFERENCE_SDS = {20: 1.0, 40: 0.12}
# The usual fall of log m over the first ages, beyond what a spline can follow.
_CHILD_OFFSETS = {0: np.log(15.0), 1: 0.22, 2: 0.0, 3: -0.1, 4: -0.13, 6: 0.0}
# The sds of the infants' level and trend about those of age 1, as shares of the paper's.
_INFANT_FACTORS = (0.03, 0.01)
# An open group from below this age says little of the asymptote, which is then held near 1.
_ASYMPTOTE_SEEN, _HELD_ASYMPTOTE_SD = 100, 0.03
# Groups blur cohorts. Their sd then gets a prior of the UK's size.
_COHORT_SCALE = 0.05


@dataclass(frozen=True)
class GroupAssumptions:
    """`groups` are the first and last ages of the cells that hold more than one.

    The numbers are for the paper's knots. `step_factor` carries those about steps to other knots.
    """

    groups: tuple[tuple[int, int], ...]
    step_factor: float = 1.0

    @property
    def has_closed_groups(self) -> bool:
        return any(last < OPEN_AS_SINGLE for _, last in self.groups)

    @property
    def infants_grouped(self) -> bool:
        return any(first == 0 for first, _ in self.groups)

    @property
    def infant_factors(self) -> Floats:
        """The factors on the two terms of equation (9)."""
        return np.array(_INFANT_FACTORS) if self.infants_grouped else np.ones(2)

    @property
    def prior_scales(self) -> dict[str, float]:
        """Those that take the place of the paper's."""
        scales = {}
        if self.has_closed_groups:
            scales["cohort_innovation_sd"] = _COHORT_SCALE * self.step_factor
        if any(first < _ASYMPTOTE_SEEN and last >= OPEN_AS_SINGLE for first, last in self.groups):
            scales["log_asymptote"] = _HELD_ASYMPTOTE_SD
        return scales

    def second_difference_sds(self, ages: Ints) -> Floats:
        sds = np.interp(ages, list(_SECOND_DIFFERENCE_SDS), list(_SECOND_DIFFERENCE_SDS.values()))
        return sds * self.step_factor

    def offset(self, ages: Ints) -> Floats:
        if not any(first <= 1 < last for first, last in self.groups):
            return np.zeros(len(ages))
        offsets = np.interp(ages, list(_CHILD_OFFSETS), list(_CHILD_OFFSETS.values()))
        return np.where((ages > 0) | self.infants_grouped, offsets, 0.0)
