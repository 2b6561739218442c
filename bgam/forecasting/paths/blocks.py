"""A forecast's rates in blocks of draws, and along the lines that lives follow.

A line is one calendar year for a period quantity and one diagonal for a cohort quantity: those
aged x in year t meet the rate of age x + k in year t + k.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bgam.core.arrays import Floats, Ints
from bgam.core.limits import MANY_POPULATIONS
from bgam.core.memory import require_memory
from bgam.forecasting.paths.interface import Frame, Paths

KINDS = ("period", "cohort")
BLOCK_CELLS = 2_000_000
_YEARS_AT_ONCE = 8
_ASK_FOR_LESS = (
    "Ask for fewer ages or years, as in forecast.q(65, year=2050), forecast with fewer draws, or "
    'take a table of quantiles with forecast.quantiles("rates").'
)


class HorizonError(ValueError):
    """A quantity needs years that the paths do not reach."""


def span(first: int, last: int) -> Ints:
    """The whole numbers from `first` to `last`, both included."""
    return np.arange(first, last + 1)


def draw_blocks(frame: Frame, years: int, draws: slice = slice(None)) -> Iterator[slice]:
    """Slices that cover the draws, each small enough to hold for that many years."""
    size = max(BLOCK_CELLS // (len(frame.sexes) * len(frame.ages) * years), 1)
    first, stop, _ = draws.indices(frame.draws)
    for start in range(first, stop, size):
        yield slice(start, min(start + size, stop))


def year_blocks(frame: Frame, years: Ints) -> list[Ints]:
    """Runs that cover the years, each small enough to hold for all draws."""
    size = max(_YEARS_AT_ONCE // -(-len(frame.sexes) // 2), 1)
    return np.split(years, range(size, len(years), size))


def mean_over_draws(part: Callable[[Ints, slice], Floats], frame: Frame, years: Ints) -> Floats:
    """The mean of `Paths.log_rates` or `Paths.trend`, by (sex, age, year)."""
    sums = [part(years, draws).sum(axis=0) for draws in draw_blocks(frame, len(years))]
    return np.sum(sums, axis=0) / frame.draws


@dataclass(frozen=True)
class Lines:
    """The lines of lives that start at each of `ages` in each of `years`, followed to `top`."""

    ages: Ints
    years: Ints
    kind: str
    top: int

    @property
    def followed(self) -> Ints:
        """The ages along a line."""
        return span(self.ages.min(), self.top)

    @property
    def labels(self) -> Ints:
        """The year of each period line, or year minus age for each cohort line."""
        return np.unique(self._label_grid())

    @property
    def starts(self) -> list[tuple[int, Ints]]:
        """For each starting age, its place along a line and its line in each year."""
        columns = np.searchsorted(self.labels, self._label_grid())
        return list(zip((self.ages - self.ages.min()).tolist(), columns, strict=True))

    def last_year(self, longest: int | None = None) -> int:
        """The last year that is met by lives followed for at most `longest` years."""
        ahead = len(self.followed) if longest is None else min(len(self.followed), longest)
        return int(self.years.max()) + (max(ahead - 1, 0) if self.kind == "cohort" else 0)

    def take(self, grid: Floats, first_age: int, first_year: int) -> Floats:
        """Rearrange (..., age, year) as (age, ..., line).

        A cell outside the grid's years repeats the nearest year: no life that starts in
        `years` meets it, provided the grid runs from the first of them to `last_year`.
        """
        ages = self.followed[:, None]
        years = self.labels + ages * (self.kind == "cohort")
        cells = (ages - first_age) * grid.shape[-1] + np.clip(
            years - first_year, 0, grid.shape[-1] - 1
        )
        taken = np.take(grid.reshape(*grid.shape[:-2], -1), cells, axis=-1)
        return np.ascontiguousarray(np.moveaxis(taken, -2, 0))

    def pick(self, by_age: Floats) -> Floats:
        """From (age, ..., line) to (..., starting age, year)."""
        return np.stack([by_age[row][..., columns] for row, columns in self.starts], axis=-2)

    def places_in(self, other: "Lines") -> tuple[Ints, Ints] | None:
        """An index of these starts in an array by (..., age, year) of `other`, if it has all."""
        ages, years = self.ages[:, None] == other.ages, self.years[:, None] == other.years
        if not (ages.any(axis=1).all() and years.any(axis=1).all()):
            return None
        return ages.argmax(axis=1)[:, None], years.argmax(axis=1)

    def _label_grid(self) -> Ints:
        return self.years - self.ages[:, None] * (self.kind == "cohort")


class RateSource:
    """Central rates from a set of paths, or from the array of them where that is at hand."""

    def __init__(self, paths: Paths, to: int, held: Floats | None = None) -> None:
        self.paths, self.frame, self.to, self.held = paths, paths.frame, to, held

    def block(self, years: Ints, draws: slice) -> Floats:
        """m by (draw, sex, age, year) in rising years. The caller must not change it."""
        if len(runs := np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)) > 1:
            return np.concatenate([self.block(run, draws) for run in runs], axis=-1)
        first = self.frame.first_year
        if self.held is None or years[0] > self.to:
            return self.paths.rates(years, draws)
        held = self.held[draws, :, :, years[0] - first : years[-1] + 1 - first]
        if years[-1] <= self.to:
            return held
        return np.concatenate([held, self.paths.rates(years[years > self.to], draws)], axis=-1)

    def gather(self, measure: Callable[[Floats], Floats], years: Ints) -> Floats:
        """Apply `measure` to the rates of each block of draws, and join the results."""
        result = None
        for draws in draw_blocks(self.frame, len(years)):
            values = measure(self.block(years, draws))
            if result is None:
                require_memory(8 * self.frame.draws * values[0].size, "This result", _ASK_FOR_LESS)
                result = np.empty((self.frame.draws, *values.shape[1:]))
            result[draws] = values
        assert result is not None
        return result

    def follow(
        self, measure: Callable[[Floats], Floats], lines: Lines, longest: int | None = None
    ) -> Floats:
        """Apply `measure` to m by (age, draw, sex, line), for lives followed `longest` years."""
        first, last = int(lines.years.min()), lines.last_year(longest)
        self._check_reach(last, last - int(lines.years.max()))
        if lines.kind == "period" and self.frame.rows[..., 0].size > MANY_POPULATIONS:
            # The years between those that were asked for would cost too much.
            side_by_side = replace(lines, years=np.arange(len(lines.labels)))
            return self.gather(
                lambda m: measure(side_by_side.take(m, self.frame.ages[0], 0)), lines.labels
            )
        return self.gather(
            lambda m: measure(lines.take(m, self.frame.ages[0], first)), span(first, last)
        )

    def _check_reach(self, needed: int, ahead: int) -> None:
        reach = self.frame.last_year
        if reach is None or needed <= reach:
            return
        remedy = f"Forecast from the fit with to={needed}"
        if reach - ahead >= self.frame.first_year:
            remedy += f", or ask only for years up to {reach - ahead}"
        raise HorizonError(
            f"This cohort quantity needs rates to {needed}, and this forecast's paths end in "
            f"{reach}. {remedy}."
        )
