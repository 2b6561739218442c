"""The prior of the populations' coefficients, which is normal given the parameters they share.

A departure is a lasting profile in age, which widens and moves with those of all the others, plus
the population's own changes. docs/models/populations.md has the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgam.core.arrays import Bools, Floats
from bgam.models.relative.design import CHANGING_AGE_TERMS, Design
from bgam.models.relative.processes import Widening, shares_of_change

# Each scale's median and the sd of its log. `changing_sd` is the sd of the change from one decade
# to the next, and the two ratios share it out among its kinds.
SCALES = {
    "lasting_sd": (0.2, 0.9),
    "changing_sd": (0.035, 0.7),
    "wandering_to_drifting": (1.0, 0.9),
    "passing_to_drifting": (0.2, 0.45),
    "lasting_shape_factor": (1.0, 0.5),
    "changing_shape_factor": (1.0, 0.5),
    "sex_difference_factor": (0.5, 0.5),
}
GRADIENT_SCALES = {f"gradient_{name}": SCALES[name] for name in ("lasting_sd", "changing_sd")}
# The mean and sd of how far the profile follows the postponement of death: 0 not at all, 1 in full.
FOLLOWING = (1.0, 0.5)
_ORDER_TERMS = 3

Shared = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Departure:
    """The distribution of one departure's coefficients: `loading` @ lasting + changes.

    The lasting coefficients are independent, and run over (sex term, age term). The changes are
    the coefficients that are `changing`, and run over (sex term, age term, time term). Each row
    of them has the covariance of `time_root`, times the square of its sd.
    """

    loading: Floats
    lasting_sds: Floats
    changing: Bools
    changing_sds: Floats
    time_root: Floats

    @cached_property
    def covariance(self) -> Floats:
        scaled = self.loading * self.lasting_sds
        covariance, over_time = scaled @ scaled.T, self.time_root @ self.time_root.T
        rows = np.flatnonzero(self.changing).reshape(len(self.changing_sds), -1)
        covariance[rows[:, :, None], rows[:, None]] += (
            self.changing_sds[:, None, None] ** 2 * over_time
        )
        return covariance

    def lasting_part(self, coefficients: Floats) -> Floats:
        """The mean of the lasting coefficients, given all by (..., coefficient)."""
        gain = np.linalg.solve(self.covariance, self.loading * self.lasting_sds**2)
        return coefficients @ gain

    def drawn_lasting_part(
        self, coefficients: Floats, sizes: Floats, random: np.random.Generator
    ) -> Floats:
        """A draw of them for each row of coefficients, whose prior sds are `sizes` times these.

        It is a draw from the prior, corrected to agree with the coefficients (Matheron's rule).
        """
        count, terms = len(coefficients), len(self.time_root)
        lasting = random.standard_normal((count, len(self.lasting_sds))) * self.lasting_sds
        changes = random.standard_normal((count, len(self.changing_sds), terms)) @ self.time_root.T
        drawn = lasting @ self.loading.T
        drawn[:, self.changing] += (changes * self.changing_sds[:, None]).reshape(count, -1)
        return sizes[:, None] * lasting + self.lasting_part(coefficients - sizes[:, None] * drawn)

    def changes(self, coefficients: Floats, lasting: Floats) -> Floats:
        """What the lasting part leaves of the coefficients."""
        return (coefficients - lasting @ self.loading.T)[..., self.changing]


@dataclass(frozen=True, eq=False)
class Prior:
    """The shared parameters are a map of standard normals z, which `named` gives.

    `own_changes` is the covariance of each kind by (kind, time term, time term). `postponed` is the
    years of age by which death is postponed in each year of the design, and `slide` what one such
    year does to a profile. `order_terms` run over (population, term), and are empty without order.
    """

    design: Design
    own_changes: Floats
    widening: Widening
    widening_by_sex: Floats
    postponed: Floats
    slide: Floats
    order_terms: Floats

    @property
    def scales(self) -> dict[str, tuple[float, float]]:
        return SCALES | (GRADIENT_SCALES if self.order_terms.size else {})

    @property
    def size(self) -> int:
        return len(self.scales) + 1 + len(self.design.by_sex) * len(self.widening.by_year)

    def named(self, z: Floats) -> dict[str, Floats]:
        """The shared parameters, from z by (..., parameter)."""
        shared = {
            name: median * np.exp(log_sd * z[..., place])
            for place, (name, (median, log_sd)) in enumerate(self.scales.items())
        }
        following, scores = z[..., len(shared)], z[..., len(shared) + 1 :]
        return shared | {
            "following": FOLLOWING[0] + FOLLOWING[1] * following,
            "widening": scores.reshape(*z.shape[:-1], len(self.design.by_sex), -1),
        }

    def departures(self, shared: Shared) -> list[Departure]:
        """That of a population, and then that of the gradient if the populations are in order."""
        design, loading = self.design, self.loading(shared)
        kinds = shares_of_change(shared["wandering_to_drifting"], shared["passing_to_drifting"])
        time_root = np.linalg.cholesky(self.own_changes.T @ kinds**2)
        sexes = len(design.by_sex)
        lasting = factors(shared, "lasting", sexes, design.by_age.shape[1]).ravel()
        changing = factors(shared, "changing", sexes, CHANGING_AGE_TERMS).ravel()
        return [
            Departure(
                loading,
                shared[f"{whose}lasting_sd"] * lasting,
                design.places[1] < CHANGING_AGE_TERMS,
                shared[f"{whose}changing_sd"] * changing,
                time_root,
            )
            for whose in (["", "gradient_"] if self.order_terms.size else [""])
        ]

    def loading(self, shared: Shared) -> Floats:
        """By (coefficient, lasting coefficient): a lasting profile, as it widens and moves."""
        design = self.design
        log_factors = self.widening_by_sex @ shared["widening"] @ self.widening.by_year
        widened = np.exp(log_factors[:, design.years - design.years[0]])
        by_time = np.array([widened, widened * self.postponed]) @ design.averages.T
        # From each sex's factors to their effect on the terms of sex, which are orthogonal.
        in_place, moving = np.einsum("sx,sy,kst->kxty", design.by_sex, design.by_sex, by_time)
        sex, age, time = design.places
        loading = in_place[sex, time, :, None] * np.eye(len(self.slide))[age, None]
        loading += moving[sex, time, :, None] * (shared["following"] * self.slide)[age, None]
        return loading.reshape(len(sex), -1) / len(design.by_sex)


def factors(shared: Shared, part: str, sex_terms: int, age_terms: int) -> Floats:
    """By (..., sex term, age term), the factor on the sd of the "lasting" or "changing" part."""
    sexes, shapes = (
        np.asarray(shared[name])[..., None, None]
        for name in ("sex_difference_factor", f"{part}_shape_factor")
    )
    return sexes ** np.arange(sex_terms)[:, None] * shapes ** (np.arange(age_terms) > 0)


def order_terms(ranks: Floats) -> Floats:
    """By (population, term): a line in the rank with sd 1, and ever smaller bends in it."""
    count = min(_ORDER_TERMS, len(set(ranks)) - 1)
    powers = np.vander((ranks - ranks.mean()) / np.ptp(ranks), count + 1, increasing=True)
    terms, triangle = np.linalg.qr(powers)
    terms = (terms * np.sign(np.diag(triangle)))[:, 1:] * np.sqrt(len(ranks))
    return terms / np.arange(1, count + 1) ** 2
