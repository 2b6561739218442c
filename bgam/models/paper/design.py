"""The paper's model on a grid: its bases, constraints and blocks of effects."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from bgam.core.ages import TOP_AGE
from bgam.core.arrays import Floats, Ints, quick_softplus
from bgam.core.splines import DEGREE, bspline_basis, regular_knots
from bgam.models.candidate import Candidate
from bgam.models.paper import constraints
from bgam.models.paper.group_assumptions import GroupAssumptions
from bgam.sampling.transport.structure import Block

KNOT_SPACING = 4
COHORTS_LEFT_OUT = 5


@dataclass(frozen=True)
class Design(Candidate):
    """A candidate, with all that its equations need."""

    transition_age: int

    default_scales: ClassVar[dict[str, float]] = {
        "period_innovation_sd": 1.0,
        "cohort_innovation_sd": 10.0,
        "age_sd": 10.0,
        "age_level_sd": 10.0,
        "improvement_sd": 10.0,
        "improvement_level_sd": 10.0,
        "infant": 10.0,
        "old_age": 10.0,
        "log_asymptote": 1.0,
    }

    @cached_property
    def scales(self) -> dict[str, float]:
        """The scale of each prior: the user's, else that for age groups, else the default."""
        return self.default_scales | self.assumptions.prior_scales | dict(self.prior_scales)

    @property
    def spacing(self) -> int:
        """The years from one knot to the next, in the splines of age and of cohort."""
        return self.knot_spacing or KNOT_SPACING

    @property
    def step_factor(self) -> float:
        """The sd of a random walk's step between these knots, over that between the paper's."""
        return float(np.sqrt(self.spacing / KNOT_SPACING))

    @property
    def cohorts(self) -> Ints:
        """The years of birth in the likelihood."""
        first = self.first_year - self.last_age + COHORTS_LEFT_OUT
        return np.arange(first, self.last_year - self.first_age + 1)

    @property
    def old_ages(self) -> Ints:
        """The fitted ages that the old-age curve reaches."""
        return self.ages[self.old_age_share(self.ages) > 0]

    def time(self, years: Ints | int) -> Floats:
        """t in the equations: years, standardised over the fitted ones."""
        return np.asarray((years - self.years.mean()) / self.years.std(ddof=1))

    def old_age_index(self, ages: Ints) -> Floats:
        """x in equation (7): ages, standardised over those from the transition age to 125."""
        old = np.arange(self.transition_age, TOP_AGE + 1)
        return (ages - old.mean()) / old.std(ddof=1)

    @property
    def horizon_time(self) -> float:
        """H in equation (8)."""
        return float(self.time(self.last_year + self.horizon))

    def old_age_share(self, ages: Ints) -> Floats:
        """The weight of the old-age curve in log m. The splines have the rest."""
        return (ages >= self.transition_age).astype(float)

    def old_age_curve(self, beta: Floats, log_asymptote: Floats, ages: Ints, years: Ints) -> Floats:
        """Equation (7) without its period and cohort effects, by (..., sex, age, year)."""
        x, t = self.old_age_index(ages), self.time(years)
        b0, b1, b2, b3 = (beta[..., k, None] for k in range(4))
        log_asymptote = np.asarray(log_asymptote)[..., None, None, None]
        linear = (b2 + b3 * x)[..., None] * t
        linear += (b0 + b1 * x)[..., None]
        curve = quick_softplus(np.subtract(log_asymptote, linear, out=linear))
        np.subtract(log_asymptote, curve, out=curve)
        curve *= self.old_age_share(ages)[:, None]
        return curve

    def age_basis(self, ages: Ints) -> Floats:
        """The B-splines of s_α and s_β, with rows of zeros for infants and old ages.

        The paper's knots stop at most 13 years above the last age of the spline. Where that leaves
        out a B-spline that only just touches the last two ages, the basis goes without it. With
        any other spacing the basis is complete.
        """
        first, last = max(self.first_age, 1), self.transition_age - 1
        if self.spacing == KNOT_SPACING:
            intervals = (last + 1 - first) // KNOT_SPACING
        else:
            intervals = math.ceil((last - first) / self.spacing)
        reached = (ages >= first) | self.assumptions.infants_grouped
        inside = reached * (1 - self.old_age_share(ages))
        knots = regular_knots(first, last + 1, self.spacing)
        basis = bspline_basis(np.clip(ages, first, last), knots)
        return basis[:, : intervals + DEGREE] * inside[:, None]

    @cached_property
    def spline_loading(self) -> Floats:
        """The coefficients of an age spline from its first differences and, last, its level.

        With those independent N(0, σ_A²) and N(0, σ_B²), the coefficients have the prior of (3).
        Groups would leave that prior free to ripple within them. So with groups all but the last
        of the first differences give way to second differences.
        """
        size = self.age_basis(self.ages[:1]).shape[1]
        steps = np.linalg.pinv(np.diff(np.eye(size), axis=0))
        if self.assumptions.has_closed_groups:
            knot_ages = max(self.first_age, 1) + self.spacing * np.arange(size - 2)
            sds = self.assumptions.second_difference_sds(knot_ages)
            steps = steps @ (np.tri(size - 1).T * np.append(sds, 1))
        return np.column_stack([steps, np.full(size, size**-0.5)])

    @property
    def assumptions(self) -> GroupAssumptions:
        """What stands in for the detail that age groups hide."""
        return GroupAssumptions(self.groups, self.step_factor)

    @property
    def asymptote_sd(self) -> float:
        """The prior sd of log ψ."""
        return self.scales["log_asymptote"]

    @property
    def old_age_sd(self) -> float:
        """The prior sd of each β of equation (7)."""
        return self.scales["old_age"]

    @property
    def infant_factors(self) -> Floats:
        """On the scale of each term of equation (9). A scale from the user holds as it is."""
        if "infant" in dict(self.prior_scales):
            return np.ones(2)
        return self.assumptions.infant_factors

    def age_offset(self, ages: Ints) -> Floats:
        """What is added to log m without being estimated."""
        return self.assumptions.offset(ages)

    def cohort_basis(self, cohorts: Ints) -> Floats:
        """The B-splines of s_γ. Later cohorts add columns, and earlier ones have rows of zeros."""
        first, last = self.cohorts[[0, -1]]
        knots = regular_knots(first, max(last, cohorts.max()), self.spacing)
        return bspline_basis(np.maximum(cohorts, first), knots) * (cohorts >= first)[:, None]

    @cached_property
    def cohort_null_space(self) -> Floats:
        return constraints.cohort_null_space(self.cohort_basis(self.cohorts))

    @cached_property
    def period_null_space(self) -> Floats:
        return constraints.period_null_space(len(self.years))

    @property
    def cohort_of_cell(self) -> Ints:
        """By (age, year), the position in `cohorts`; earlier cohorts point to the first."""
        return np.maximum(self.years - self.ages[:, None] - self.cohorts[0], 0)

    def blocks(self) -> list[Block]:
        """The normal effects, in the order of `stan_models/transport/unpack.stan`."""
        steps, level = self.spline_loading[:, :-1], self.spline_loading[:, -1:]
        period, cohort = self.period_null_space.cumsum(0), self.cohort_null_space.cumsum(0)
        return [
            self.block("period_effect", period, "period_innovation_sd"),
            self.block("cohort_coefficients", cohort, "cohort_innovation_sd"),
            self.block("improvement_coefficients", steps, "improvement_sd"),
            self.block("improvement_coefficients", level, "improvement_level_sd"),
            self.block("age_coefficients", steps, "age_sd"),
            self.block("age_coefficients", level, "age_level_sd"),
            Block("infant", np.diag(self.infant_factors), None, self.scales["infant"]),
        ]

    def block(self, parameter: str, loading: Floats, sd_name: str) -> Block:
        """Effects whose sd is estimated."""
        return Block(parameter, loading, sd_name, self.scales[sd_name])

    def predictors(self) -> dict[str, sparse.csr_array]:
        """For each parameter, its effect on log m in the cells of the grid, age by age."""
        age_basis, infant = self.age_basis(self.ages), (self.ages == 0).astype(float)[:, None]
        ones, time = np.ones((len(self.years), 1)), self.time(self.years)[:, None]
        cohort_basis = sparse.csr_array(self.cohort_basis(self.cohorts))
        return {
            "period_effect": by_age_and_year(1 - infant, np.eye(len(self.years))),
            "cohort_coefficients": cohort_basis[self.cohort_of_cell.ravel()],
            "improvement_coefficients": by_age_and_year(age_basis, time),
            "age_coefficients": by_age_and_year(age_basis, ones),
            "infant": by_age_and_year(infant, np.hstack([ones, time])),
        }


def by_age_and_year(by_age: Floats, by_year: Floats) -> sparse.csr_array:
    """Each product of a basis in age and one in time, a row a cell."""
    return sparse.kron(sparse.csr_array(by_age), sparse.csr_array(by_year), format="csr")
