"""How much of today's gaps in life expectancy a forecast keeps, and how far the data decided it."""

from collections.abc import Sequence

import numpy as np

from bgam.core.arrays import Floats
from bgam.core.assumptions import Assumption, Source
from bgam.core.populations import ratio
from bgam.forecasting.paths.blocks import draw_blocks, span
from bgam.forecasting.paths.populations import PopulationPaths
from bgam.lifetables import columns

YEARS_AHEAD = 30
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_SERIES_DRAWS = 1000, 100, 200_000


def gaps_kept(
    paths: PopulationPaths, without_trends: PopulationPaths | None, year: int
) -> list[Assumption]:
    """From `year` on. `without_trends` are the paths without evidence of how gaps change."""
    frame, later = paths.frame, year + YEARS_AHEAD
    sexes, age = frame.labels["sex"], "birth" if frame.ages[0] == 0 else f"age {frame.ages[0]}"
    name, form = f"Share of today's gaps that is kept in {later}", ".2f"
    unit = f"of the gaps of {year} in life expectancy at {age}"
    if not frame.populations:
        name, form = f"Change in today's gap by {later}", "+.2f"
        unit = f"years of life expectancy at {age}, against the reference, from {year}"
    kept = _kept(paths, year)
    value = f"{_in_words(kept, sexes, form).capitalize()}: {unit}"
    if without_trends is None:
        return [Assumption(name, value, Source.JUDGEMENT)]
    unaided = _kept(without_trends, year)
    # Shares vary by factors, and years by sums.
    after, before = (np.log(x.clip(0.05)) if frame.populations else x for x in (kept, unaided))
    # Evidence counts whether it narrows the forecast or moves it.
    error_without = np.mean((before - after.mean(axis=0)) ** 2, axis=0)
    decided = max(1 - float(ratio(after.var(axis=0), error_without + 1e-12).mean()), 0)
    source = Source.THESE_DATA if decided >= 0.5 else Source.JUDGEMENT
    how_much = (
        f"About {round(decided, 1):.0%}, and judgement the rest. With no evidence of how gaps "
        f"change, it would be {_in_words(unaided, sexes, form)}"
    )
    return [
        Assumption(name, value, source),
        Assumption("How much of that the data decided", how_much, source),
    ]


def _kept(paths: PopulationPaths, year: int) -> Floats:
    """By (draw, sex): the slope of later gaps on today's, or the change in a lone gap."""
    today, later = (_gaps(paths, one) for one in (year, year + YEARS_AHEAD))
    if not paths.frame.populations:
        return (later - today)[:, 0]
    if paths.people is not None:
        today, later = (gaps - gaps.mean(axis=1, keepdims=True) for gaps in (today, later))
    return ratio((today * later).sum(axis=1), (today**2).sum(axis=1))


def _gaps(paths: PopulationPaths, year: int) -> Floats:
    """By (draw, population, sex), life expectancy at the first age less the common one."""
    frame, years = paths.frame, span(year, year)
    count = max(min(_MOST_DRAWS, _MOST_SERIES_DRAWS // len(frame.sexes)), _FEWEST_DRAWS)

    def expectancy(rates: Floats) -> Floats:
        m = np.moveaxis(rates[..., 0], -1, 0)
        by_series = columns.expectancies(m, -np.expm1(-m), frame.ages)[0]
        return by_series.reshape(len(rates), -1, len(frame.labels["sex"]))

    return np.concatenate(
        [
            expectancy(paths.rates(years, draws)) - expectancy(paths.base.rates(years, draws))
            for draws in draw_blocks(frame, 1, slice(count))
        ]
    )


def _in_words(draws: Floats, sexes: Sequence[str], form: str) -> str:
    limits = np.quantile(draws, [0.5, 0.05, 0.95], axis=0).T
    return "; ".join(
        f"{sex} {median:{form}} (90% interval {low:{form}} to {high:{form}})"
        for sex, (median, low, high) in zip(sexes, limits, strict=True)
    )
