"""Coordinates of the old-age curves in which their posterior is nearly normal.

The first is the saturation, logit(m/ψ) at the centre of the data, of the sex with the highest
rates. Each sex then has four: log m at its centre, its slope with age, its improvement, and the
share of that improvement that comes from β3. Any values meet the constraints of equation (8).
`stan_models/transport/maps.stanfunctions` has the same map.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, log_expit, logit

from bgam.core.arrays import Bools, Floats, softplus
from bgam.core.cells import Cells
from bgam.sampling.transport.structure import Structure
from bgam.sampling.transport.warps import PROBIT_SCALE, squash

# Near the asymptote a slope of log m needs β stretched by 1 / (1 − m/ψ). Their prior caps that.
MAX_STRETCH = 12.0
_TYPICAL_DISPERSION = 1000.0
_TYPICAL_SLOPE = 0.08
_YEAR_NODES = 8


@dataclass(frozen=True, eq=False)
class OldAgeCoordinates:
    """`centre` is (x, t) by sex; `scale` is a rough sd of the level, slope and improvement."""

    design: Structure
    highest_sex: int
    centre: Floats
    scale: Floats
    start: Floats

    @classmethod
    def of(cls, design: Structure, cells: Cells) -> "OldAgeCoordinates":
        old = design.ages >= design.old_ages[0]
        curve_alone = design.old_age_share(design.old_ages)[:, None] == 1
        deaths, exposure = cells.deaths[:, old] * curve_alone, cells.exposure[:, old] * curve_alone
        weights = deaths / (1 + deaths / _TYPICAL_DISPERSION)
        x, t = design.old_age_index(design.old_ages), design.time(design.years)
        centre, scale, start = [], [], []
        for sex, weight in enumerate(weights):
            by_age, by_year, total = weight.sum(axis=1), weight.sum(axis=0), weight.sum()
            x_c, t_c = min(by_age @ x / total, -0.1), by_year @ t / total
            information = np.array([4 * total, by_age @ (x - x_c) ** 2, by_year @ (t - t_c) ** 2])
            sds = (information + 1) ** -0.5
            slope = _TYPICAL_SLOPE / (x[1] - x[0])
            level = np.log(deaths[sex].sum() / exposure[sex].sum())
            improvement = slope * -x_c / design.horizon_time
            centre.append([x_c, t_c])
            scale.append(sds)
            start.append([level, slope / sds[1], improvement / sds[2], 1.0])
        levels = np.array(start)[:, 0]
        saturation = logit(min(np.exp(levels.max()), 0.6))
        first = np.append(saturation, start)
        return cls(design, int(levels.argmax()), np.array(centre), np.array(scale), first)

    @property
    def regressors(self) -> Bools:
        """For `Warps`: a level, slope or improvement varies with the saturation and β3's share."""
        regressors = np.zeros((len(self.start),) * 2, dtype=bool)
        for last in range(4, len(self.start), 4):
            regressors[last - 3 : last, [0, last]] = True
        return regressors

    def parameters(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """β by (..., sex, 4), log ψ, and the log Jacobian up to a constant."""
        level, slope, improvement, interaction = (y[..., k::4] for k in range(1, 5))
        x_c, t_c = self.centre.T
        log_asymptote = level[..., self.highest_sex] - log_expit(y[..., 0])
        headroom = (log_asymptote[..., None] - level) / self.scale[:, 0]
        gap = self.scale[:, 0] * softplus(np.maximum(headroom, -600))
        log_complement = np.log(-np.expm1(-gap))
        is_highest = np.arange(len(x_c)) == self.highest_sex
        saturation = np.where(is_highest, y[..., :1], -gap - log_complement)
        log_jacobian = np.where(is_highest, 0, log_expit(headroom) - log_complement)

        age_stretch = 1 + MAX_STRETCH * expit(saturation - np.log(MAX_STRETCH))
        b1 = age_stretch * self.scale[:, 1] * softplus(slope)
        # On the plateau of the curve, the fall from it can only get steeper as it gets later.
        time_stretch = age_stretch * (1 + 0.15 * softplus(saturation - 3))
        total = time_stretch * self.scale[:, 2] * softplus(np.maximum(improvement, -600))
        b2 = -total * squash(-interaction)
        b3 = -b1 / self.design.horizon_time - total * squash(interaction) / x_c
        b0 = saturation + log_asymptote[..., None] - b1 * x_c - (b2 + b3 * x_c) * t_c
        log_jacobian += np.log(age_stretch * time_stretch * total) + log_expit(slope)
        log_jacobian += log_expit(improvement) - (interaction / PROBIT_SCALE) ** 2 / 2
        return np.stack([b0, b1, b2, b3], axis=-1), log_asymptote, log_jacobian.sum(axis=-1)

    def curves(self, y: Floats, interpolated: bool = False) -> tuple[Floats, Floats]:
        """log m by (..., sex, old age, year), and the log prior density of `y`.

        They are so smooth in time that, for an approximation, they can be `interpolated` in it.
        """
        design = self.design
        beta, log_asymptote, log_jacobian = self.parameters(y)
        years, interpolation = self._year_nodes if interpolated else (design.years, None)
        log_rates = design.old_age_curve(beta, log_asymptote, design.old_ages, years)
        if interpolation is not None:
            by_year = log_rates.reshape(-1, len(years)) @ interpolation
            log_rates = by_year.reshape(*log_rates.shape[:-1], -1)
        squares = (log_asymptote / design.asymptote_sd) ** 2
        squares += (beta**2).sum(axis=(-1, -2)) / design.old_age_sd**2
        return log_rates, log_jacobian - squares / 2

    @cached_property
    def _year_nodes(self) -> tuple[Any, Floats]:
        """Chebyshev points among the years, and the matrix from values there to those of all."""
        years, nodes = self.design.years, chebyshev.chebpts1(_YEAR_NODES)
        at_nodes, at_years = (
            chebyshev.chebvander(points, _YEAR_NODES - 1).T
            for points in (nodes, np.linspace(-1, 1, len(years)))
        )
        return years.mean() + nodes * np.ptp(years) / 2, np.linalg.solve(at_nodes, at_years)
