"""`Fit.one_year_risk`: share out the refits, and put their values together.

docs/models/one-year-risk.md gives the method.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats, Ints
from bgam.core.caveats import Caveat, Kind, marked, warn
from bgam.core.limits import MAX_DRAWS, MAX_YEARS
from bgam.core.options import whole
from bgam.core.words import runs
from bgam.errors import DataError
from bgam.fitting.assumptions import earlier_model_caveats
from bgam.fitting.one_year.next_year import NextYear, year_after
from bgam.fitting.one_year.revaluation import Batch, Valuation, revalue
from bgam.fitting.one_year.summary import LEVEL, figure_caveats, with_figures
from bgam.fitting.settings import MAX_SEED
from bgam.fitting.stack import Stack
from bgam.fitting.stacked_paths import allot
from bgam.fitting.weighting import groups_of
from bgam.forecasting.quantities.interest import Curve
from bgam.forecasting.scenarios.target import Target
from bgam.models import MODELS
from bgam.models.interface import Member, Model
from bgam.parallel.fingerprint import fingerprint
from bgam.parallel.tasks import Task, choose_place, run_all

# Each batch pays for one cold fit, and is one checkpoint.
_BATCH = 50
# Members with less weight are not fitted again, and the others share it.
_LEAST_WEIGHT = 0.005
_STREAM = 0x1EA2


@dataclass(frozen=True, eq=False)
class _Part:
    """A member, and the `simulations` in which its change stands for that of its whole model."""

    member: Member[Model]
    weight: float
    model_weight: float
    simulations: Ints


def one_year_risk(
    stack: Stack,
    caveats: Sequence[Caveat],
    annuity: Mapping[str, Any],
    target: Target | None,
    simulations: int,
    seed: int,
    running: Mapping[str, Any],
) -> xr.DataArray:
    """`annuity` holds the options of `Forecast.annuity`, and `running` those of `run_all`."""
    simulations = whole("simulations", simulations, 2, MAX_DRAWS)
    seed, next_year = whole("seed", seed, 0, MAX_SEED), year_after(stack)
    choose_place(running["executor"], running["workers"])
    year = next_year if annuity["year"] is None else annuity["year"]
    year = whole("year, that of the valuation,", year, next_year, next_year + MAX_YEARS)
    options = {**annuity, "year": year}
    # One draw gives the labels, and finds any fault in the options before the work starts.
    labels = Valuation(options, target).of(stack.paths(1, seed))
    valuation = Valuation(options | {"age": labels["age"].to_numpy().tolist()}, target)
    parts = list(_parts(stack, simulations, seed))
    _check_members([part.member for part in parts])
    simulated = NextYear.simulated(stack, simulations, seed)
    tasks = [_tasks(part, simulated, valuation, labels.attrs) for part in parts]
    every = [task for own in tasks for task in own]
    finished = iter(run_all(revalue, every, description="Refitting in batches", **running))
    results = [[next(finished) for _ in own] for own in tasks]
    base, values = _combined(parts, results, labels, simulations)
    if np.isnan(values).all(axis=0).any():
        raise DataError(f"All {simulations} refits failed. Use another model, or other years.")

    risk = labels.isel(draw=0, drop=True).expand_dims(draw=np.arange(simulations)).copy(data=values)
    risk = with_figures(risk, base)
    risk.attrs["long_name"] += f", at the start of {year}, refitted with the deaths of {next_year}"
    risk.attrs |= {"simulated_year": next_year, "level": LEVEL}
    own = [*_method_caveats(parts, simulated, target), *figure_caveats(risk)]
    warn(own, stacklevel=3)
    return marked(risk, [*caveats, *own])


def _parts(stack: Stack, simulations: int, seed: int) -> Iterator[_Part]:
    """In each simulation every model is fitted again, at one transition age drawn by weight."""
    random = np.random.default_rng([seed, _STREAM])
    for group in groups_of(stack.members).values():
        kept = [place for place in group if stack.weights[place] >= _LEAST_WEIGHT]
        for model in stack.models:
            if places := [place for place in kept if stack.members[place].model == model]:
                weights = stack.weights[places] / stack.weights[kept].sum()
                allotted = allot(weights, simulations, random)
                for index, place in enumerate(places):
                    own = np.flatnonzero(allotted == index)
                    yield _Part(stack.members[place], weights[index], weights.sum(), own)


def _check_members(members: Sequence[Member[Model]]) -> None:
    for model in dict.fromkeys(member.model for member in members):
        if model.version != MODELS[model.name].version:
            raise ValueError(
                f"This fit was saved with an earlier version of the {model.name} model, which "
                "cannot be fitted again. Make a new fit of fit.data, and take its one-year risk."
            )


def _tasks(
    part: _Part, simulated: NextYear, valuation: Valuation, terms: Mapping[str, Any]
) -> list[Task]:
    """The first values today's data, in just the way that the others value next year's.

    `terms` are the annuity's, as its attributes have them.
    """
    stack, member = simulated.stack, part.member
    today = stack.settings.job(member.model, member.candidate, stack.cells_of(member), member.sexes)
    job = simulated.job(member)
    deaths = simulated.deaths_in(job.cells)[part.simulations]
    batches = [Batch(today, deaths[:0], valuation)]
    for some in np.split(deaths, range(_BATCH, len(deaths), _BATCH)):
        batches.append(Batch(job, some, valuation))
    age, year, interest = (valuation.options[name] for name in ("age", "year", "interest"))
    shared = (age, year, Curve.of(interest), terms, valuation.target, member.model.constants)
    return [Task(member.label, one, fingerprint(one.job, one.deaths, shared)) for one in batches]


def _combined(
    parts: Sequence[_Part],
    results: Sequence[Sequence[xr.Dataset]],
    labels: xr.DataArray,
    simulations: int,
) -> tuple[Floats, Floats]:
    """The base by (sex, ...), and the values by (simulation, sex, ...).

    A value is the stack's on an average year, plus each model's change from that. So the gaps
    between transition ages, which are no risk, stay out of the spread.
    """
    base, values = np.zeros(labels.shape[1:]), np.zeros((simulations, *labels.shape[1:]))
    sexes = labels["sex"].to_numpy().tolist()
    for part, (today, *batches) in zip(parts, results, strict=True):
        rows = [sexes.index(sex) for sex in part.member.sexes]
        centre = batches[0]["centre"].to_numpy()
        change = np.concatenate([batch["values"].to_numpy() for batch in batches]) - centre
        base[rows] += part.weight * today["centre"].to_numpy()
        values[:, rows] += part.weight * centre
        values[np.ix_(part.simulations, rows)] += part.model_weight * change
    return base, values


def _method_caveats(
    parts: Sequence[_Part], simulated: NextYear, target: Target | None
) -> list[Caveat]:
    members, year = [part.member for part in parts], int(simulated.cells.years[-1])
    caveats = earlier_model_caveats(members)
    if any("preview" in member.model.options for member in members):
        caveats.append(Caveat("The refits and the base are previews (Laplace).", Kind.PREVIEW))
    if target or any(row.long_run for member in members for row in member.model.assumptions()):
        text = (
            "The long-run rate of improvement is not estimated from these data, so no refit moves "
            "it. The risk that it will be revised is left out."
        )
        caveats.append(Caveat(text, Kind.NARROWED))
    last_fitted = members[0].candidate.last_year
    if left_out := list(range(last_fitted + 1, year)):
        text = (
            f"The fit leaves out {runs(left_out)}, so {year} brings the news of "
            f"{year - last_fitted} years, and the risk is larger than a single year's. It is "
            "simulated as an ordinary year: neither the draws nor the base hold anything that is "
            "left of a shock."
        )
        caveats.append(Caveat(text, Kind.SHOCK))
    first_ages = [member.candidate.first_age for member in simulated.stack.members]
    if min(first_ages) < max(first_ages):
        text = (
            f"No deaths below age {max(first_ages)} are simulated, as one of the models has no "
            "rates there. The others are fitted again without those ages in the new year."
        )
        caveats.append(Caveat(text, Kind.OTHER))
    return caveats
