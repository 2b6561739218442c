"""Expert opinion: improvement that converges to a long-term rate, as ONS and the CMI assume."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from bgam.core.arrays import Floats, Ints
from bgam.core.limits import MAX_AGE, MAX_YEARS
from bgam.core.options import fraction, is_single, whole
from bgam.forecasting.paths.blocks import draw_blocks, mean_over_draws, span
from bgam.forecasting.paths.interface import Paths

_STREAM = 0x7A26
_YEARS_AT_ONCE = 32


@dataclass(frozen=True)
class Target:
    """A long-term rate of improvement, for `Fit.forecast(target=...)`.

    Parameters
    ----------
    rate
        The yearly fall in death rates: 0.012 for 1.2%.
    sd
        The standard deviation of a normal opinion about `rate`. Each draw takes one value, for
        all ages, years and sexes.
    convergence
        The number of years after the last fitted year at which the target is reached. Or a
        mapping from ages to such numbers, as the CMI has. They are joined by straight lines, and
        are level below the first age and above the last. It is kept as pairs of age and years.
    taper
        The ages between which the target falls in a straight line to zero, or None.

    Examples
    --------
    >>> Target(0.012, sd=0.004, convergence=25, taper=(85, 110)).taper
    (85, 110)
    >>> Target(0.015, convergence={20: 10, 60: 20, 95: 5}).convergence
    ((20, 10), (60, 20), (95, 5))
    """

    rate: float
    _: KW_ONLY
    sd: float = 0.0
    convergence: int | Mapping[int, int] | tuple[tuple[int, int], ...] = 25
    taper: tuple[int, int] | None = (90, 110)

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "rate": fraction("The target rate", self.rate, -0.1, 0.1),
            "sd": fraction("The target's sd", self.sd, 0, 0.05),
            "convergence": _checked_convergence(self.convergence),
        }
        if self.taper is not None:
            if np.shape(self.taper) != (2,):
                raise ValueError(f"taper is two ages, such as (90, 110), or None: {self.taper!r}.")
            start = whole("The first age of the taper", self.taper[0], 0, MAX_AGE - 1)
            end = whole("The last age of the taper", self.taper[1], start + 1, MAX_AGE)
            checked["taper"] = (start, end)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _checked_convergence(given: Any) -> int | tuple[tuple[int, int], ...]:
    """Pairs are taken too, as a saved forecast's settings have them."""
    if is_single(given) or isinstance(given, str) or given is None:
        return whole("convergence", given, 1, MAX_YEARS)
    pairs = list(given.items() if hasattr(given, "items") else given)
    if not pairs or any(np.shape(pair) != (2,) for pair in pairs):
        raise ValueError(
            "convergence is a number of years, or years by age such as {20: 10, 60: 20, 95: 5}, "
            f"not {given!r}."
        )
    years_by_age = {}
    for age, years in pairs:
        age = whole("An age in convergence", age, 0, MAX_AGE)
        years_by_age[age] = whole(f"convergence at age {age}", years, 1, MAX_YEARS)
    if len(years_by_age) < len(pairs):
        raise ValueError(f"convergence has an age twice: {given!r}. Give each age once.")
    return tuple(sorted(years_by_age.items()))


def when_reached(convergence: Any, last_fitted_year: int) -> str:
    """A target's `convergence` in calendar years, such as "by 2044"."""
    if is_single(convergence):
        return f"by {last_fitted_year + convergence}"
    dates = [f"{last_fitted_year + years} at age {age}" for age, years in convergence]
    return f"by {', '.join(dates)} (in straight lines between those ages, and level beyond them)"


def tapered(target: Target, ages: Ints) -> Floats:
    """The share of the target that each age gets."""
    return np.ones(len(ages)) if target.taper is None else np.interp(ages, target.taper, (1, 0))


def converged(target: Target, ages: Ints, years_ahead: Ints) -> Floats:
    """By (age, year), the target's weight in improvement: an S-shaped cubic from 0 to 1."""
    pairs = [(0, target.convergence)] if is_single(target.convergence) else target.convergence
    periods = np.interp(ages, *np.array(pairs).T)
    progress = np.clip(years_ahead / periods[:, None], 0, 1)
    return progress**2 * (3 - 2 * progress)


def with_target(paths: Paths, target: Target | None, seed: int) -> Paths:
    """`paths` with their improvement converging to `target`. Apply it before any shocks."""
    if target is None:
        return paths
    if not isinstance(target, Target):
        raise ValueError(f"target must be a Target, such as bgam.Target(0.012), not {target!r}.")
    return TargetPaths(paths, target, seed)


class TargetPaths(Paths):
    """Paths whose yearly steps in log m move from the model's to the target's.

    The target replaces each draw's trend, and the mean over draws of the period and cohort steps.
    Without the second, cohorts already born would hold each age off the target. A draw's own
    difference from that mean stays, and with it the period and cohort uncertainty.
    """

    def __init__(self, base: Paths, target: Target, seed: int) -> None:
        self.base, self.target, self.frame = base, target, base.frame
        # Evenly spaced quantiles, so that the opinion's mean has no Monte Carlo error.
        order = np.random.default_rng([seed, _STREAM]).permutation(self.frame.draws)
        rates = target.rate + target.sd * ndtri((order + 0.5) / self.frame.draws)
        self._steps = np.log1p(-rates[:, None] * tapered(target, self.frame.ages))
        self._mean_rest = np.empty((len(self.frame.sexes), len(self.frame.ages), 0))

    def log_rates(self, years: Ints, draws: slice) -> Floats:
        return self._adjusted(self.base.log_rates(years, draws), years, draws)

    def trend(self, years: Ints, draws: slice) -> Floats:
        return self._adjusted(self.base.trend(years, draws), years, draws)

    def _adjusted(self, log_rates: Floats, years: Ints, draws: slice) -> Floats:
        origin = self.frame.last_fitted_year
        ahead = int(years[-1]) - origin
        if ahead <= 0:
            return log_rates
        first, later = draws.indices(self.frame.draws)[0], min(ahead, len(years))
        weights = converged(self.target, self.frame.ages, span(1, ahead))
        # Even one year needs the steps of all before it, so the draws go in blocks of that size.
        for some in draw_blocks(self.frame, ahead + 1, draws):
            replaced = self.base.trend(span(origin, origin + ahead), some) + self._rest(ahead + 1)
            change = self._steps[some][:, None, :, None] - np.diff(replaced)
            change *= weights
            np.cumsum(change, axis=-1, out=change)
            log_rates[some.start - first : some.stop - first, ..., -later:] += change[..., -later:]
        return log_rates

    def _rest(self, count: int) -> Floats:
        """The mean of log m less the trend, in `count` years from the last fitted one."""
        frame, known = self.frame, self._mean_rest
        while known.shape[-1] < count:
            first = frame.last_fitted_year + known.shape[-1]
            last = first + _YEARS_AT_ONCE - 1
            years = span(first, min(last, frame.last_year or last))
            more = mean_over_draws(self.base.log_rates, frame, years)
            more -= mean_over_draws(self.base.trend, frame, years)
            self._mean_rest = known = np.concatenate([known, more], axis=-1)
        return known[..., :count]
