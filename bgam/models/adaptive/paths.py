"""The adaptive model's forecast: the last fitted rates, an expected change, and innovations.

docs/models/adaptive.md gives the equations.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bgam.core.ages import TOP_AGE
from bgam.core.arrays import Bools, Floats, Ints
from bgam.models.adaptive import eras, signals, spread
from bgam.models.adaptive.constants import Constants
from bgam.models.adaptive.fitted import FittedPaths
from bgam.models.paths import ModelPaths

# Streams of random numbers, after those of the paper's model. Trends and walks take one a scope.
_SCALE, _NOISE, _TRENDS, _WALKS, _ERA_MEAN, _ERA_STEPS = 2, 3, 4, 6, 8, 9
_DRAWS_AT_ONCE = 100


class _Term(NamedTuple):
    """A change in log m: the product of arrays by (..., age, k) and (..., k, year)."""

    by_age: Floats
    by_year: Floats


class AdaptivePaths(ModelPaths):
    """Fitted years follow `fitted`; later ones start from its last year."""

    def __init__(self, fitted: FittedPaths, constants: Constants) -> None:
        super().__init__(fitted.candidate, fitted.parameters, fitted.seed)
        self.fitted, self.constants = fitted, constants
        self._ages = np.arange(self.candidate.first_age, TOP_AGE + 1)
        sexes = self.log_dispersion.shape[1]
        self._weights = constants.weights[signals.signal_set(sexes, fitted.signal_ages)]

    def trend(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        ahead = self._ahead(years)
        terms = self._trend_terms(ages, ahead, draws) if len(ahead) else []
        return self._continued(self.fitted.trend, terms, ages, years, draws)

    def log_rates(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        if not len(ahead := self._ahead(years)):
            return self.fitted.log_rates(ages, years, draws)
        terms = self._trend_terms(ages, ahead, draws) + self._walk_terms(ages, ahead, draws)
        log_rates = self._continued(self.fitted.log_rates, terms, ages, years, draws)
        cohort_change = self.fitted.cohort_change(ages, years[-1], draws)[..., -len(ahead) :]
        cohort_change *= self._weights["cohorts"][0][0]
        log_rates[..., -len(ahead) :] += cohort_change
        return log_rates

    def walks(self, last_year: int) -> dict[str, Floats]:
        """By year after the fitted ones: the walks, noise that lasts a year, and the eras' sum."""
        horizon, sizes = last_year - self.candidate.last_year, self.constants.spread
        sd = sizes["yearly_noise"][0] * spread.yearly_noise_sd(self.parameters["period_effect"])
        steps = [
            self._innovations(_WALKS + k, scope, horizon, *sizes[f"{scope}_walk"])
            for k, scope in enumerate(spread.SCOPES)
        ]
        walks = {
            "noise": sd[..., None] * self.fitted.correlated(self.normals(_NOISE, horizon)),
            "walks": lfilter([1.0], [1.0, -spread.WALK_PERSISTENCE], np.concatenate(steps, axis=2)),
        }
        if self.constants.eras:
            walks["eras"] = eras.rate_shifts(
                np.array(self.constants.long_run_change),
                self.constants.eras,
                self.normals(_ERA_MEAN, 1, 1)[:, :1],
                self.normals(_ERA_STEPS, horizon, len(eras.KNOTS))[:, :1],
            ).cumsum(axis=-1)
        return walks

    def components(self, ages: Ints, years: Ints, cohorts: Ints) -> list[Floats]:
        """Those of the fit. The period effect stays where it ended, with new noise each year."""
        level, improvement, _, cohort = self.fitted.components(ages, years, cohorts)
        past = self.parameters["period_effect"]
        noise = self.reaching(max(years[-1], self.candidate.last_year + 1))["noise"]
        period = np.concatenate([past, past[..., -1:] + noise], axis=-1)
        return [level, improvement, period[..., years - self.candidate.first_year], cohort]

    def falls_with_age(self, year: int) -> Bools:
        return self.fitted.falls_with_age(year)

    @property
    def component_ages(self) -> Ints:
        return self.fitted.component_ages

    @property
    def first_cohort(self) -> int:
        return self.fitted.first_cohort

    def _ahead(self, years: Ints) -> Ints:
        """How far after the fitted years each of the later `years` lies."""
        return years[years > self.candidate.last_year] - self.candidate.last_year

    def _trend_terms(self, ages: Ints, ahead: Ints, draws: slice) -> list[_Term]:
        slopes = self._slopes_and_volatility[0][draws][:, :, ages - self._ages[0]]
        terms = [_Term(slopes, np.vstack([signals.fading_sums(ahead), ahead]))]
        if self.constants.eras:
            shifts = self.reaching(self.candidate.last_year + ahead[-1], draws)["eras"]
            terms.append(_Term(eras.from_knots(ages), shifts[..., ahead - 1]))
        return terms

    def _walk_terms(self, ages: Ints, ahead: Ints, draws: slice) -> list[_Term]:
        walks = self.reaching(self.candidate.last_year + ahead[-1], draws)
        loadings = [spread.loadings(s, ages, self.constants.spread) for s in spread.SCOPES]
        volatility = self._slopes_and_volatility[1][draws][..., ages - self._ages[0], None]
        return [
            _Term(volatility * np.hstack(loadings), walks["walks"][..., ahead - 1]),
            _Term((ages > 0).astype(float)[:, None], walks["noise"][..., None, ahead - 1]),
        ]

    def _continued(
        self,
        fitted: Callable[[Ints, Ints, slice], Floats],
        terms: list[_Term],
        ages: Ints,
        years: Ints,
        draws: slice,
    ) -> Floats:
        """`fitted` up to the last fitted year, and from there its last value plus the `terms`."""
        past = fitted(ages, np.unique(np.minimum(years, self.candidate.last_year)), draws)
        if not terms:
            return past
        n_past = len(years) - len(self._ahead(years))
        terms = [_Term(past[..., -1:], np.ones((1, len(years) - n_past))), *terms]
        # One product sums them all, several times as fast as one for each.
        by_age, by_year = (
            [np.broadcast_to(part, (*past.shape[:2], *part.shape[-2:])) for part in parts]
            for parts in zip(*terms, strict=True)
        )
        log_rates = np.empty((*past.shape[:-1], len(years)))
        log_rates[..., :n_past] = past[..., :n_past]
        future = log_rates[..., n_past:]
        np.matmul(np.concatenate(by_age, axis=-1), np.concatenate(by_year, axis=-2), out=future)
        return log_rates

    @cached_property
    def _slopes_and_volatility(self) -> tuple[Floats, Floats]:
        """By (draw, sex, age): the yearly changes in log m that fade and, last, the one that
        lasts; and the factor on the innovations that fade."""
        ages, sizes, signal_ages = self._ages, self.constants.spread, self.fitted.signal_ages
        slopes = np.zeros((*self.log_dispersion.shape, len(ages), len(signals.PERSISTENCES) + 1))
        roughness: Floats = np.empty(self.log_dispersion.shape)
        for start in range(0, len(slopes), _DRAWS_AT_ONCE):
            draws = slice(start, start + _DRAWS_AT_ONCE)
            history, last = self.fitted.history(draws)
            values = signals.signals(history, last, signal_ages, ages, self.constants)
            slopes[draws, ..., :-1] = signals.expected_slopes(values, self._weights, ages)
            roughness[draws] = signals.roughness(history, signal_ages)
        slopes[..., -1] = signals.long_run_change(ages, self.constants)
        # Some futures are wilder than others throughout, which gives the fan its heavy tails.
        scale = np.exp(sizes["log_size_sd"][0] * self.normals(_SCALE, 1)[:, :1])
        roughness = signals.within_range(roughness, "roughness", self.constants)
        volatility = scale * spread.volatility(roughness, ages, sizes)
        for k, scope in enumerate(spread.SCOPES):
            fast, slow, slow_by_sex, lasting = sizes[f"{scope}_trend"]
            shared, by_sex = np.array([[fast, slow, lasting], [0, slow_by_sex, 0]])
            innovations = self._innovations(_TRENDS + k, scope, 3, shared, by_sex)
            innovations = spread.loadings(scope, ages, sizes) @ innovations
            slopes[..., 1:-1] += volatility[..., None] * innovations[..., :-1]
            slopes[..., -1] += scale * innovations[..., -1]
        return slopes, volatility

    def _innovations(
        self, stream: int, scope: str, steps: int, shared: float | Floats, by_sex: float | Floats
    ) -> Floats:
        """Normals by (draw, sex, loading, step): one part that the sexes share, and one apart."""
        count = spread.loadings(scope, self._ages[:1], self.constants.spread).shape[1]
        normals = self.normals(stream, steps, 2, count)
        return shared * normals[:, :1, 0] + by_sex * normals[:, :, 1]
