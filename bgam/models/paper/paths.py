"""Log rates from parameters, equations (5), (7) and (9), and their walks after the data, (10)."""

import numpy as np

from bgam.core.arrays import Bools, Floats, Ints
from bgam.models.paper.design import Design
from bgam.models.paths import ModelPaths, Parameters

_PERIOD, _COHORT = 0, 1


class PaperPaths(ModelPaths):
    """Each age goes on in its own straight line, and both walks go on freely."""

    candidate: Design

    def log_rates(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        log_rates = self.trend(ages, years, draws)
        period = self.period_effect(years, draws)
        log_rates[..., int(ages[0] == 0) :, :] += period[..., None, :]  # infants take no κ
        log_rates += self.cohort_effect_by_cell(ages, years, draws)
        return log_rates

    def trend(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        design, time = self.candidate, self.candidate.time(years)
        parameters = {name: values[draws] for name, values in self.parameters.items()}
        profiles = np.stack(self.age_profiles(parameters, ages), axis=-1)
        log_rates = np.tensordot(profiles, np.vstack([np.ones(len(time)), time]), 1)
        first_old = np.searchsorted(ages, design.old_ages[0])
        log_rates[..., first_old:, :] += design.old_age_curve(
            parameters["old_age"], parameters["log_asymptote"], ages[first_old:], years
        )
        return log_rates

    def age_profiles(self, parameters: Parameters, ages: Ints) -> tuple[Floats, Floats]:
        """s_α and s_β of equation (5), with the two terms of equation (9) at age 0."""
        basis = self.candidate.age_basis(ages).T
        level = np.tensordot(parameters["age_coefficients"], basis, 1)
        level += self.candidate.age_offset(ages)
        slope = np.tensordot(parameters["improvement_coefficients"], basis, 1)
        if ages[0] == 0:
            level[..., 0] += parameters["infant"][..., 0]
            slope[..., 0] += parameters["infant"][..., 1]
        return level, slope

    def period_effect(self, years: Ints, draws: slice) -> Floats:
        """κ by (draw, sex, year)."""
        effect = self.reaching(years[-1], draws)["period_effect"]
        return effect[..., years - self.candidate.first_year]

    def cohort_effect(self, cohorts: Ints, last_year: int, draws: slice) -> Floats:
        """s_γ by (draw, sex, cohort), for cohorts that are born by `last_year`."""
        basis = self.candidate.cohort_basis(cohorts)
        coefficients = self.reaching(last_year, draws)["cohort_coefficients"]
        return np.tensordot(coefficients[..., : basis.shape[1]], basis.T, 1)

    def cohort_effect_by_cell(self, ages: Ints, years: Ints, draws: slice) -> Floats:
        """s_γ(t − x), as a view that must not be changed."""
        cohorts = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
        effect = self.cohort_effect(cohorts, years[-1], draws)
        return np.lib.stride_tricks.sliding_window_view(effect, len(years), axis=-1)[..., ::-1, :]

    def walks(self, last_year: int) -> dict[str, Floats]:
        design, parameters = self.candidate, self.parameters
        period = self.correlated(self.normals(_PERIOD, last_year - design.last_year))
        needed = design.cohort_basis(np.array([last_year - design.first_age])).shape[1]
        cohort = self.normals(_COHORT, needed - parameters["cohort_coefficients"].shape[-1])
        return {
            "period_effect": _continue_walk(
                parameters["period_effect"], period, parameters["period_innovation_sd"]
            ),
            "cohort_coefficients": _continue_walk(
                parameters["cohort_coefficients"], cohort, parameters["cohort_innovation_sd"]
            ),
        }

    def correlated(self, normals: Floats, correlation: float | None = None) -> Floats:
        """`normals` with a correlation, by default ρ, between the sexes of a joint model."""
        if "period_correlation" in self.parameters:
            given = self.parameters["period_correlation"] if correlation is None else correlation
            rho = np.reshape(given, (-1, *[1] * (normals.ndim - 2)))
            normals[:, 1] = rho * normals[:, 0] + np.sqrt(1 - rho**2) * normals[:, 1]
        return normals

    def falls_with_age(self, year: int) -> Bools:
        beta = self.parameters["old_age"]
        return beta[..., 1] + beta[..., 3] * self.candidate.time(year) < 0

    def mean_yearly_change(self, ages: Ints) -> Floats:
        """The change in log m over the fitted years, a year, without period and cohort effects."""
        ends = self.candidate.years[[0, -1]]
        return np.diff(PaperPaths.trend(self, ages, ends, slice(None)))[..., 0] / np.ptp(ends)

    @property
    def component_ages(self) -> Ints:
        return np.arange(max(self.candidate.first_age, 1), self.candidate.old_ages[0])

    @property
    def first_cohort(self) -> int:
        return int(self.candidate.cohorts[0])

    def components(self, ages: Ints, years: Ints, cohorts: Ints) -> list[Floats]:
        return [
            self.age_profiles(self.parameters, ages)[0],
            self.mean_yearly_change(ages),
            self.period_effect(years, slice(None)),
            self.cohort_effect(cohorts, years[-1], slice(None)),
        ]


def _continue_walk(past: Floats, normals: Floats, sd: Floats) -> Floats:
    return np.concatenate([past, past[..., -1:] + sd[..., None] * normals.cumsum(-1)], axis=-1)
