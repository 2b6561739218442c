"""The fitted rates of the adaptive model, and what a forecast reads from them."""

import numpy as np

from bgam.core.arrays import Bools, Floats, Ints
from bgam.models.adaptive.design import AdaptiveDesign
from bgam.models.paper.paths import PaperPaths

_OLDEST_SIGNAL_AGE = 100
_COHORT_PERSISTENCE = 0.9


class FittedPaths(PaperPaths):
    """The paper's terms, and the walks on broad splines of age, which stop in the last year."""

    candidate: AdaptiveDesign

    def log_rates(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        log_rates = super().log_rates(ages, years, draws)
        log_rates += self.age_walks(ages, np.minimum(years, self.candidate.last_year), draws)
        return log_rates

    def age_walks(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        """The model's extra term, in fitted `years`."""
        by_age, by_year = self.candidate.walk_bases(ages, years)
        steps = self.parameters["age_walk_steps"][draws]
        steps = steps.reshape(*steps.shape[:-1], by_age.shape[1], -1)
        return np.tensordot(by_age @ steps, by_year.T, 1)

    def mean_yearly_change(self, ages: Ints) -> Floats:
        ends = self.candidate.years[[0, -1]]
        walks = np.diff(self.age_walks(ages, ends, slice(None)))[..., 0] / np.ptp(ends)
        return super().mean_yearly_change(ages) + walks

    def falls_with_age(self, year: int) -> Bools:
        return super().falls_with_age(min(year, self.candidate.last_year))

    @property
    def signal_ages(self) -> Ints:
        ages = self.candidate.ages
        return ages[ages <= max(_OLDEST_SIGNAL_AGE, ages[0] + 5)]

    def history(self, draws: slice) -> tuple[Floats, Floats]:
        """At `signal_ages`: log m without cohort effects by year, and with them in the last."""
        log_rates = self.log_rates(self.signal_ages, self.candidate.years, draws)
        cohort = self.cohort_effect_by_cell(self.signal_ages, self.candidate.years, draws)
        return log_rates - cohort, log_rates[..., -1]

    def cohort_change(self, ages: Ints, last_year: int, draws: slice) -> Floats:
        """By year after the fitted ones: the change that cohorts bring, ever more damped."""
        years = np.arange(self.candidate.last_year, last_year + 1)
        steps = np.diff(self.cohort_effect_by_cell(ages, years, draws))
        steps *= _COHORT_PERSISTENCE ** np.arange(len(years) - 1)
        return steps.cumsum(axis=-1, out=steps)
