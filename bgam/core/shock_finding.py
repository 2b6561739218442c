"""Which years of some data look like a war or an epidemic, from the counts alone.

docs/models/scenarios.md gives the rule in words. Its limits are judgements.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bgam.core.arrays import Floats, Ints
from bgam.core.cells import Cells

REFERENCE_YEARS, LEAST_REFERENCE_YEARS = 25, 8
# The level before a shock is that of this many years, so that one good year does not set it.
_LEVEL_YEARS = 3
# Years of a pandemic that reached every country, in which a smaller rise is enough.
PANDEMIC_YEARS = range(2020, 2023)
# A rise that lasts longer than this is a change of course, unless it is as large as a war's.
_LONGEST, _LONGEST_WAR, _WAR = 4, 9, 0.7


@dataclass(frozen=True)
class _Limit:
    """A rise in log m must be this large, and this many times the usual yearly step."""

    rise: float
    steps: float

    def given(self, step: float) -> float:
        return max(self.rise, self.steps * step)


_ONSET, _YOUNG_ONSET = _Limit(0.06, 3.5), _Limit(0.15, 4.0)
_PANDEMIC_ONSET, _LASTING = _Limit(0.03, 1.25), _Limit(0.04, 1.5)


def find_shock_years(cells: Cells, ignore: Collection[int] = ()) -> list[int]:
    """The years in which mortality jumped far above its course, and until it came back.

    It looks at all ages, and at young adults of each sex. Years in `ignore` are passed over, both
    as suspects and as the course that others are measured against.
    """
    if len(cells.years) <= LEAST_REFERENCE_YEARS:
        return []
    cells = cells.where(cells.used & ~np.isin(cells.years, list(ignore)), 0.0)
    young = (cells.ages >= 15) & (cells.ages < 45)
    views = [(cells.deaths, cells.exposure, _ONSET)]
    for deaths, exposure in zip(cells.deaths, cells.exposure, strict=True):
        views.append((deaths[young], exposure[young], _YOUNG_ONSET))
    found: set[int] = set()
    for deaths, exposure, onset in views:
        series = (tuple(one.tolist()) for one in mortality_index(deaths, exposure, cells.years))
        found.update(_remembered_shocks(*series, onset))
    return sorted(found)


@lru_cache(maxsize=16)
def _remembered_shocks(years: tuple, index: tuple, deaths: tuple, onset: _Limit) -> tuple[int, ...]:
    """A fit asks about the same series more than once, and centuries take a while to search."""
    return tuple(_shocks(np.array(years), np.array(index), np.array(deaths), onset))


def mortality_index(deaths: Floats, exposure: Floats, years: Ints) -> tuple[Ints, Floats, Floats]:
    """From counts by (..., year): the years with deaths, their log mortality, and their deaths.

    Each year is set against the one before at the pooled rates of the two, so neither the ageing
    of the population nor a missing cell moves the index.
    """
    deaths, exposure = deaths.reshape(-1, len(years)), exposure.reshape(-1, len(years))
    kept = deaths.sum(axis=0) > 0
    deaths, exposure = deaths[:, kept], exposure[:, kept]
    both = (exposure[:, 1:] > 0) & (exposure[:, :-1] > 0)
    people = np.where(both, exposure[:, 1:] + exposure[:, :-1], np.inf)
    now = (deaths[:, 1:] * exposure[:, :-1] / people).sum(axis=0)
    before = (deaths[:, :-1] * exposure[:, 1:] / people).sum(axis=0)
    index = np.append(0, np.log((now + 0.25) / (before + 0.25)).cumsum())
    return years[kept], index[: kept.sum()], deaths.sum(axis=0)


def _shocks(years: Ints, index: Floats, deaths: Floats, onset: _Limit) -> Iterator[int]:
    ordinary, start = list(range(min(LEAST_REFERENCE_YEARS, len(years)))), LEAST_REFERENCE_YEARS
    while start < len(years):
        before = ordinary[-REFERENCE_YEARS:]
        drift, step = drift_and_step(years[before], index[before])
        step = max(step, np.sqrt(2 / deaths[before[-_LEVEL_YEARS:]].mean()))
        recent, last = before[-_LEVEL_YEARS:], years[before[-1]]
        level = np.median(index[recent] - drift * (years[recent] - last))
        ahead = years[start:] - last
        excess = index[start:] - max(level, index[before[-1]] - step) - drift * ahead
        in_pandemic = np.isin(years[start:], PANDEMIC_YEARS) & (onset == _ONSET)
        length = 0
        if excess[0] > (_PANDEMIC_ONSET if in_pandemic[0] else onset).given(step * ahead[0] ** 0.5):
            # It is over once mortality is back near where it was, even if progress has been lost.
            lasting = excess + min(drift, 0) * (ahead - ahead[0]) > _LASTING.given(step)
            lasting |= in_pandemic & (excess > _PANDEMIC_ONSET.given(step))
            length = int(np.logical_and.accumulate(np.append(True, lasting[1:])).sum())
            if length > (_LONGEST_WAR if excess[:length].max() > _WAR else _LONGEST):
                length = int(in_pandemic[:length].sum() * in_pandemic[0])
        yield from years[start : start + length].tolist()
        ordinary += [start + length] * (start + length < len(years) and not length)
        start += max(length, 1)


def drift_and_step(years: Ints, index: Floats) -> tuple[float, float]:
    """The usual yearly change over the later half of the years, and the sd of a year's change."""
    first, second = np.triu_indices(max(len(years) // 2, LEAST_REFERENCE_YEARS), 1)
    first, second = -1 - first, -1 - second
    drift = float(np.median((index[first] - index[second]) / (years[first] - years[second])))
    gaps = np.diff(years)
    surprises = (np.diff(index) - np.median(np.diff(index) / gaps) * gaps) / np.sqrt(gaps)
    return drift, float(np.abs(surprises).mean() * np.sqrt(np.pi / 2))
