"""The checks on the rates that a forecast gives for each series.

The limits are judgements. They are set so that a sound forecast of a real country passes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from bgam.core.arrays import Floats, Ints
from bgam.core.cells import Cells
from bgam.core.findings import Finding
from bgam.core.within_groups import membership
from bgam.forecasting.checks.basis import Basis
from bgam.forecasting.checks.view import PAST_YEARS, View
from bgam.forecasting.paths.blocks import span

_BAND_STARTS = (0, 1, 15, 45, 65, 85, 100)
_ADULT_AGES = (40, 100)
# With fewer deaths in a year, a chance lack of them at the top can add decades to life expectancy.
_FEWEST_DEATHS_FOR_JUMP = 100


# Cohort quantities in the last year rest on the rates of about so many years later: those from
# age 65, and those from middle age or birth.
_COHORT_YEARS = (25, 60)


def check_forecast(basis: Basis, to: int, observed: Cells) -> list[Finding]:
    """What each check finds in each series."""
    view, findings = View(basis, to, observed), []
    ends = view.frame.last_year is not None
    later = {} if ends else {to + ahead: view.later(to + ahead) for ahead in _COHORT_YEARS}
    for own in view.frame.rows.reshape(-1, len(view.frame.labels["sex"])):
        for series in own:
            findings += [finding for check in _CHECKS for finding in check(view, series)]
            findings += _cohort_reach(view, series, later)
        findings += _sexes(view, own)
    return findings


def _last_years(view: View, series: int) -> Iterator[Finding]:
    """Fitted over observed deaths, in the band of ages where they differ most beyond chance."""
    cells, fitted_deaths = view.last_counts
    if not cells.used[series].any():
        return
    band = np.searchsorted(_BAND_STARTS, cells.ages, side="right") - 1
    seen, expected = (
        np.bincount(band, counts.sum(axis=1))[: len(_BAND_STARTS) - 1] + 0.5
        for counts in (cells.deaths[series], fitted_deaths[series])
    )
    factors = np.maximum(expected / seen, seen / expected)
    # The square root of a count has a standard error of a half, however small the count is.
    by_chance = view.standard_errors / (2 * np.sqrt(np.maximum(seen, expected)))
    limits = 1.3 / np.maximum(1 - by_chance, 0.01) ** 2
    worst = int(np.argmax(factors / limits))
    ages = view.frame.ages[membership(cells, view.frame.ages)[band == worst].any(axis=0)]
    where = f"ages {ages[0]}–{ages[-1]}" if len(ages) > 1 else f"age {_BAND_STARTS[worst]}"
    text = (
        f"the fit has {expected[worst] / seen[worst]:.2f} times the {{who}}deaths observed at "
        f"{where} in {view.last_years[0]}–{view.origin}."
    )
    yield view.row("last_years", series, factors[worst], limits[worst], text)


def _jump(view: View, series: int) -> Iterator[Finding]:
    """Life expectancy in the first forecast year, less the last observed."""
    if view.last_counts[1][series, :, -1].sum() < _FEWEST_DEATHS_FOR_JUMP:
        return
    past = view.crude[series, -11:]
    if view.ahead and np.isfinite(past[-1]) and view.origin + 1 not in view.shock_years:
        jump = float(np.median(view.expectancy(view.near[:, series, :, -1])) - past[-1])
        steps = np.abs(np.diff(past))
        usual = np.mean(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0.0
        text = (
            f"{{who}}{view.name} moves by {jump:+.2f} years from the {past[-1]:.2f} observed in "
            f"{view.origin} to the forecast for {view.origin + 1}."
        )
        yield view.row(
            "jump",
            series,
            jump,
            0.6 + max(2.5 * usual, view.standard_errors * view.crude_error[series]),
            text,
        )


def _pace(view: View, series: int) -> Iterator[Finding]:
    if view.ahead:
        yield _pace_to(view, series, "pace", view.year, view.last[:, series])


def _pace_to(view: View, series: int, check: str, year: int, draws: Floats) -> Finding:
    """The yearly gain in life expectancy, against that of the population's last decades."""
    years, past = span(view.origin - PAST_YEARS, view.origin), view.crude[series]
    known, before, against = np.isfinite(past), 0.0, ""
    if known.sum() > 2:
        before = np.polyfit(years[known], past[known], 1)[0]
        against = f" against {before:+.2f} in {years[known][0]}–{view.origin}"
    end = np.median(draws)
    gain = float(end - np.median(view.first[:, series])) / (year - view.origin)
    text = (
        f"{{who}}{view.name} reaches {end:.1f} in {year}, a change of {gain:+.2f} years a "
        f"year{against}."
    )
    # A population that has stalled may well catch up, and a lasting fall is never expected.
    limit = max(before + 0.12, 0.3) if gain >= 0 else max(-before / 2, 0.02)
    return view.row(check, series, gain, limit, text)


def _cohort_reach(view: View, series: int, later: dict[int, Floats]) -> Iterator[Finding]:
    """The pace and the fan at their worst, in the later years that cohort quantities use."""
    for check, measure in (("cohort_pace", _pace_to), ("cohort_fan_too_wide", _width_in)):
        found = [
            measure(view, series, check, year, draws[:, series]) for year, draws in later.items()
        ]
        if found:
            worst = max(found, key=lambda one: abs(one.figure) / one.limit)
            reach = f" Cohort quantities in {view.to} use that year's rates."
            yield replace(worst, finding=worst.finding + reach)


def _by_age(view: View, series: int) -> Iterator[Finding]:
    """Whether adult rates fall with age, or have a step."""
    adult = (view.frame.ages >= _ADULT_AGES[0]) & (view.frame.ages <= _ADULT_AGES[1])
    ages, log_rates = view.frame.ages[adult], view.far[:, series][:, adult]
    if len(ages) < 8 or view.rebased:
        return
    middle = np.median(log_rates, axis=0)
    falls = np.maximum.accumulate(middle) - middle
    at = int(falls.argmax())
    text = f"{{who}}rates rise with age in {view.year}."
    if falls[at] > 0:
        text = (
            f"in {view.year} the {{who}}rate at age {ages[at]} is {np.exp(-falls[at]):.2f} of that "
            f"at age {ages[middle[:at].argmax()]}."
        )
    yield view.row("rise_with_age", series, -np.expm1(-falls[at]), 0.1, text)
    slopes = np.diff(log_rates)
    steps = np.abs(slopes - median_filter(slopes, (1, 5), mode="mirror"))
    step, age = (
        np.expm1(np.median(steps.max(axis=1))),
        ages[1 + int(np.median(steps.argmax(axis=1)))],
    )
    text = (
        f"in {view.year} the typical draw of {{who}}rates has a step of {step:.0%} near age {age}."
    )
    yield view.row("step", series, step, 0.2, text)


def _fan(view: View, series: int) -> Iterator[Finding]:
    """The width of the 90% interval of life expectancy, which needs enough draws."""
    if view.ahead and len(view.last) >= 20:
        yield (wide := _width_in(view, series, "fan_too_wide", view.year, view.last[:, series]))
        if view.rebased:  # its fan starts from nothing in the base year
            return
        least = 0.15 * np.sqrt(view.ahead) * min(np.median(view.first[:, series]) / 40, 1)
        passed = bool(wide.figure >= least)
        remedy = "" if passed else view.remedies.general
        yield replace(
            wide, check="fan_too_narrow", limit=float(least), passed=passed, remedy=remedy
        )


def _width_in(view: View, series: int, check: str, year: int, draws: Floats) -> Finding:
    low, high = np.quantile(draws, [0.05, 0.95])
    text = f"the 90% interval of {{who}}{view.name} in {year} is {low:.1f} to {high:.1f}."
    return view.row(check, series, high - low, 3 + 2.4 * np.sqrt(year - view.origin), text)


_CHECKS: tuple[Callable[[View, int], Iterator[Finding]], ...] = (
    _last_years,
    _jump,
    _pace,
    _by_age,
    _fan,
)


def _sexes(view: View, own: Ints) -> Iterator[Finding]:
    """The share of draws in which men outlive women, where today they do not."""
    first, last = view.first[:, own[:2]], view.last[:, own[:2]]
    if view.frame.sexes[:2] == ("female", "male") and np.median(np.diff(first)) < 0:
        share, (female, male) = float(np.mean(np.diff(last) > 0)), np.median(last, axis=0)
        text = (
            f"men outlive women in {view.year} in {share:.0%} of the draws: the median "
            f"{view.name} is {male:.1f} against {female:.1f}."
        )
        row = view.row(
            "sexes_crossing", own[0], share, 1 / 3, text, share <= 1 / 3 or len(last) < 20
        )
        yield replace(row, sex="both")
