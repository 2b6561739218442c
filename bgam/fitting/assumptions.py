"""What a stack's forecast assumes, and the caveats that its scenario calls for."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from bgam.core.assumptions import Assumption, Source, yearly_rate
from bgam.core.caveats import Caveat, Kind
from bgam.core.words import runs
from bgam.fitting.stack import Scenario, Stack
from bgam.forecasting.assumptions import target_assumptions
from bgam.forecasting.paths.blocks import RateSource, span
from bgam.forecasting.paths.interface import Paths
from bgam.forecasting.scenarios.shocks import shock_assumptions, shock_caveats
from bgam.lifetables import columns
from bgam.models import is_current
from bgam.models.interface import Member, Model

# The long-run rate that a model found in the data is read at these ages, this far ahead.
_AGES, _YEARS_AHEAD = (0, 20, 40, 65, 80, 90), 50
_DRAWS, _AT_AGE = 1000, "Long-run improvement at age {}"
_NOT_TESTED = Assumption(
    "How far ahead the intervals were tested",
    "Not in the long run. They hold only the uncertainty that the model learns from these data; "
    "bgam.backtest tries them on your own",
    Source.THESE_DATA,
)


def stack_assumptions(stack: Stack, scenario: Scenario) -> list[Assumption]:
    """The models that the draws come from, their long run, any target, and any shocks."""
    shares = dict.fromkeys(stack.models, 0)
    for share in scenario.unadjusted.shares:
        model = next(one for one in shares if one.name == share.paths.candidate.model)
        shares[model] += len(share.positions)
    used = [model for model, draws in shares.items() if draws]
    rows = []
    for model in used:
        candidate = next(one.candidate for one in stack.members if one.model == model)
        own = model.chosen_assumptions(candidate) + _of_model(stack, model, scenario)
        part = f", in {shares[model] / sum(shares.values()):.0%} of the draws" if used[1:] else ""
        rows.append(
            Assumption(
                "Model", f"{model.description[0].upper()}{model.description[1:]}{part}", Source.YOU
            )
        )
        rows += (
            [replace(r, assumption=f"{r.assumption} ({model.name})") for r in own]
            if used[1:]
            else own
        )
    if scenario.target is not None:
        rows += target_assumptions(asdict(scenario.target), scenario.paths.frame.last_fitted_year)
    if len(scenario.unadjusted.frame.sexes) > 1:
        together = "Fitted together, so good and bad years tend to come to both"
        value = (
            together if stack.settings.joint else "Fitted apart, so their forecasts are independent"
        )
        rows.append(
            Assumption(
                "The sexes", value, Source.THESE_DATA if stack.settings.joint else Source.YOU
            )
        )
    if years := stack.shock_years:
        source = Source.THESE_DATA if stack.settings.find_shocks else Source.YOU
        rows.append(Assumption("Shock years", f"{runs(years)}: kept out of the trend", source))
    return rows + shock_assumptions(scenario.paths)


def _of_model(stack: Stack, model: Model, scenario: Scenario) -> list[Assumption]:
    rows = model.assumptions()
    if not any(row.long_run for row in rows):
        found = (
            []
            if scenario.target
            else _fitted_long_run(stack.paths(_DRAWS, 0, scenario.transition_age, model.name))
        )
        return [*found, *rows, _NOT_TESTED]
    absent = {_AT_AGE.format(age) for age in range(scenario.unadjusted.frame.ages[0])}
    rows = [row for row in rows if row.assumption not in absent]
    return [row for row in rows if not (row.long_run and scenario.target)]


def _fitted_long_run(paths: Paths) -> list[Assumption]:
    frame, rows = paths.frame, []
    year = frame.last_fitted_year + _YEARS_AHEAD
    falls = -np.expm1(np.diff(paths.trend(span(year - 1, year), slice(None)))[..., 0])
    for age in np.intersect1d([frame.ages[0], *_AGES], frame.ages):
        limits = np.quantile(falls[..., age - frame.ages[0]], [0.5, 0.05, 0.95], axis=0)
        by_sex = [
            f"{sex} {yearly_rate(*own)}" for sex, own in zip(frame.sexes, limits.T, strict=True)
        ]
        name = _AT_AGE.format(age)
        rows.append(Assumption(name, "; ".join(by_sex).capitalize(), Source.THESE_DATA, True))
    return rows


def scenario_caveats(scenario: Scenario, to: int) -> list[Caveat]:
    """Of a stack's own scenario."""
    return [*_past_horizon(scenario, to), *_narrowed(scenario, to), *shock_caveats(scenario.paths)]


def earlier_model_caveats(members: Iterable[Member]) -> list[Caveat]:
    """A caveat if a saved fit forecasts by rules or constants that have changed since."""
    models = {member.model: member.candidate.model for member in members}
    earlier = [name for model, name in models.items() if not is_current(model)]
    text = (
        f"This fit was saved with an earlier version of the {' and '.join(earlier)} model, and "
        "forecasts as it did then. A new fit would differ: fit again for today's long run and "
        "intervals."
    )
    return [Caveat(text, Kind.EARLIER_MODEL)] if earlier else []


def _past_horizon(scenario: Scenario, to: int) -> list[Caveat]:
    """A caveat if old-age rates fall with age in more than a few draws, past the horizon."""
    paths = scenario.unadjusted
    falling = paths.gather(lambda own, _: 1.0 * own.falls_with_age(to), slice(None)).mean()
    text = (
        f"By {to}, old-age rates fall with age in {falling:.0%} of the draws. Fit with "
        f"horizon={to - paths.frame.last_fitted_year} to rule that out."
    )
    return [Caveat(text, Kind.IMPLAUSIBLE)] if falling > 0.01 else []


def _narrowed(scenario: Scenario, to: int) -> list[Caveat]:
    """A caveat if a target is taken for certain."""
    if scenario.target is None or scenario.target.sd:
        return []
    narrow, wide = (_fan_width(one, to) for one in (scenario.basis.paths, scenario.unadjusted))
    text = "The target is taken as certain, which narrows the fan far ahead. "
    if narrow < wide - 0.1:
        text += (
            f"In {to} the 90% interval of life expectancy is {narrow:.1f} years wide, against "
            f"{wide:.1f} without it. "
        )
    text += "Allow for doubt with sd=, such as sd=0.006 (--target-sd)."
    return [Caveat(text, Kind.NARROWED)]


def _fan_width(paths: Paths, year: int) -> float:
    """The mean over sexes of the width of the 90% interval of life expectancy at the first age."""
    source = RateSource(paths, year)
    m = np.moveaxis(source.gather(lambda rates: rates[..., 0], span(year, year)), -1, 0)
    expectancy = columns.expectancies(m, -np.expm1(-m), paths.frame.ages)[0]
    return float(np.diff(np.quantile(expectancy, [0.05, 0.95], axis=0), axis=0).mean())
