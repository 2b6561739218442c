"""One model's draws as rates, in the fitted years and after them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from bgam.core.ages import TOP_AGE
from bgam.core.arrays import Bools, Floats, Ints
from bgam.models.candidate import Candidate

Parameters = Mapping[str, Floats]
# The seed of a central projection, in which every future innovation is zero.
CENTRAL: tuple[int, ...] = ()


class ModelPaths(ABC):
    """Rates by (draw, sex, age, year) from `parameters` by (draw, sex, ...).

    Ages and years are asked for in consecutive runs. Innovations are drawn year by year from
    `seed`, so a longer forecast extends a shorter one.
    """

    last_age = TOP_AGE

    def __init__(self, candidate: Candidate, parameters: Parameters, seed: tuple[int, ...]) -> None:
        self.candidate, self.parameters, self.seed = candidate, parameters, seed
        self._extended, self._reach = dict(parameters), candidate.last_year

    @abstractmethod
    def log_rates(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        """log m, as a new array."""

    @abstractmethod
    def trend(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        """log m without period effects, cohort effects and other walks, as a new array."""

    def walks(self, last_year: int) -> dict[str, Floats]:
        """The parameters that change after the data, carried on to `last_year`."""
        return {}

    def reaching(self, last_year: int, draws: slice = slice(None)) -> Parameters:
        """The parameters of these draws, with the walks carried on at least to `last_year`."""
        if last_year > self._reach:
            self._extended = {**self.parameters, **self.walks(int(last_year))}
            self._reach = int(last_year)
        return {name: values[draws] for name, values in self._extended.items()}

    def normals(self, stream: int, steps: int, *more: int) -> Floats:
        """Standard normals by (draw, sex, *more, step), the same for the same `stream`."""
        shape = (steps, *self.log_dispersion.shape, *more)
        if self.seed == CENTRAL:
            return np.zeros((*shape[1:], steps))
        drawn = np.random.default_rng([*self.seed, stream]).standard_normal(shape)
        return np.moveaxis(drawn, 0, -1)

    @property
    def log_dispersion(self) -> Floats:
        """log φ by (draw, sex). A model without that parameter has Poisson deaths."""
        if "log_dispersion" in self.parameters:
            return self.parameters["log_dispersion"]
        return np.full(next(iter(self.parameters.values())).shape[:2], np.inf)

    def falls_with_age(self, year: int) -> Bools:
        """By (draw, sex), whether a longer `horizon` is needed for old-age rates to rise."""
        return np.zeros(self.log_dispersion.shape, dtype=bool)

    @property
    def component_ages(self) -> Ints:
        """The ages that have an age effect and an improvement."""
        return self.candidate.ages

    @property
    def first_cohort(self) -> int:
        """The first year of birth that has a cohort effect."""
        return self.candidate.first_year - self.candidate.last_age

    def components(self, ages: Ints, years: Ints, cohorts: Ints) -> list[Floats]:
        """The age effect, improvement, period effect and cohort effect, by (draw, sex, label).

        Unless a model has its own, the first two describe the trend. What departs from the trend
        is averaged over ages for the period effect, and the rest over each cohort's cells.
        """
        own, every = self.candidate, slice(None)
        ends = [self.trend(ages, year, every)[..., 0] for year in own.years[[0, -1], None]]
        births = np.arange(own.first_year - own.last_age, years[-1] - own.first_age + 1)
        totals, counts = np.zeros((*ends[0].shape[:2], len(births))), np.zeros(len(births))
        period = np.empty((*totals.shape[:2], len(years)))
        for column, year in enumerate(years[:, None]):
            rest = (self.log_rates(own.ages, year, every) - self.trend(own.ages, year, every))[
                ..., 0
            ]
            period[..., column] = rest.mean(axis=-1)
            totals[..., year - own.ages - births[0]] += rest - period[..., column, None]
            counts[year - own.ages - births[0]] += 1
        cohort = (totals / np.maximum(counts, 1))[..., cohorts - births[0]]
        return [(ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / np.ptp(own.years), period, cohort]
