"""The models that one population needs, with everything checked before any is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.caveats import Caveat, caveats_among, data_caveats, note, notes_among, warning
from bgam.core.cells import Cells, one_population
from bgam.core.findings import failure_caveats
from bgam.core.words import listed, runs
from bgam.errors import DataError
from bgam.fitting import shock_years
from bgam.fitting.caveats import APPROXIMATE, member_caveats
from bgam.fitting.counts import count_findings
from bgam.fitting.result import Fit
from bgam.fitting.settings import Settings, check_models_take
from bgam.fitting.shortlist import Shortlist, exact_weights
from bgam.fitting.weighting import held_back_densities, stack_weights
from bgam.models import MODELS
from bgam.models.interface import Job, Member, Model, named_together


@dataclass(frozen=True, eq=False)
class Plan:
    """One part of a fit. `messages` are the notes and caveats that are known before sampling.

    `held_back` repeats `jobs` on fewer years, once for each holdback of leave-future-out.
    """

    data: xr.Dataset
    settings: Settings
    jobs: list[Job]
    held_back: list[list[Job]]
    messages: list[Caveat]

    def next_jobs(self, results: Mapping[Job, xr.Dataset]) -> list[Job]:
        """The jobs to run next, given the results so far. It is asked until there are none."""
        return [job for job in chain(self.jobs, *self.held_back) if job not in results]

    def assembled(self, results: Mapping[Job, xr.Dataset], below: Fit | None) -> Fit:
        """The fit, from each job's result. `below` is that of the part before, if there is one."""
        members, *held_back = (
            [Member(job.model, job.candidate, results[job]) for job in jobs]
            for jobs in (self.jobs, *self.held_back)
        )
        densities = [member.result.elpd.values for member in members]
        if held_back:
            densities = held_back_densities(self.jobs, held_back)
        weights, of_weights = stack_weights(members, densities)
        caveats = member_caveats(members, [one for same in held_back for one in same])
        return self._fit(members, weights, densities, caveats + of_weights)

    def _fit(
        self, members: list[Member], weights: Floats, densities: list[Floats], later: list[Caveat]
    ) -> Fit:
        return Fit(
            data=self.data,
            settings=self.settings,
            members=members,
            weights=weights,
            scores=np.array([density.sum() for density in densities]),
            notes=notes_among([*self.messages, *later]),
            caveats=self.caveats(later),
        )

    def caveats(self, later: list[Caveat]) -> list[Caveat]:
        """Those of the whole fit, with those that came `later` than the plan."""
        approximate = [APPROXIMATE] if self.settings.preview else []
        return caveats_among([*data_caveats(self.data), *approximate, *later, *self.messages])


@dataclass(frozen=True, eq=False)
class ShortlistPlan(Plan):
    """Its jobs are previewed, and only some are then sampled."""

    shortlist: Shortlist

    def next_jobs(self, results: Mapping[Job, xr.Dataset]) -> list[Job]:
        return self.shortlist.next_jobs(results)

    def assembled(self, results: Mapping[Job, xr.Dataset], below: Fit | None) -> Fit:
        members = self.shortlist.members(results)
        weights, messages = exact_weights(members)
        messages += member_caveats(list(compress(members, weights)))
        if dropped := [
            m for m, weight in zip(members, weights, strict=True) if m.misses and not weight
        ]:
            names = "; ".join(named_together(dropped))
            messages.append(warning(f"The forecast leaves out what did not converge: {names}."))
        densities = [member.result.elpd.values for member in members]
        return self._fit(members, weights, densities, messages)


def make_plan(data: xr.Dataset, settings: Settings) -> Plan:
    data = one_population(data)
    cells, models = Cells.of(data), [MODELS[name] for name in settings.models]
    messages = list(map(note, _options_without_effect(models, settings)))
    messages += map(
        note, check_models_take(settings.models, settings.knot_spacing, settings.priors)
    )
    settings = replace(
        settings,
        joint=_is_joint(cells.sexes, models, settings.joint),
        preview=settings.preview and any("preview" in model.options for model in models),
    )
    shock_years.check_declared(cells, settings.shock_years)
    declared = settings
    settings, suspects = with_found_shocks(cells, settings)
    if found := sorted(set(settings.shock_years) - set(declared.shock_years)):
        text = (
            f"Mortality in {runs(found)} was taken for a temporary shock. If the change will last, "
            "fit with find_shocks=False (--no-find-shocks)."
        )
        messages.append(note(text))
    cells = settings.within_window(cells)
    selections = {model: model.select(cells, settings.years_left_out) for model in models}
    spans = [{model: selection.cells for model, selection in selections.items()}]
    messages += [caveat for model, chosen in spans[0].items() for caveat in model.check(chosen)]
    longest = min(spans[0].values(), key=lambda chosen: chosen.years[0])
    messages += failure_caveats(count_findings(Cells.of(data), longest, settings))
    if settings.weighting == "lfo":
        last = int(spans[0][models[0]].years[-1])
        spans += [_up_to(last - years, cells, models, settings) for years in settings.holdback]
    choices = [
        model.transition_ages(chosen, settings.transition_ages)
        for span in spans
        for model, chosen in span.items()
    ]
    ages = min(filter(None, choices), key=max, default=[])
    settings = replace(settings, transition_ages=tuple(ages) or None)
    jobs, *held_back = (_jobs(span, settings) for span in spans)
    for job in jobs:
        job.model.check_priors(job.candidate)
    messages += [message for selection in selections.values() for message in selection.messages]
    for name in ("shock_years", "exclude_years"):
        years = getattr(declared, name)
        if absent := np.setdiff1d(years, data.year).tolist():
            messages.append(warning(f"{name} has years that are not in the data: {_all(absent)}."))
        if present := np.intersect1d(years, cells.years).astype(int).tolist():
            messages.append(note(f"The trend is fitted without the {name}: {_all(present)}."))
    if declared.find_shocks is not False:
        messages += shock_years.undeclared_caveats(suspects, cells, settings.shock_years)
    messages = list(dict.fromkeys(messages))
    sampled_by_loo = not settings.preview and settings.weighting == "loo"
    if settings.exact == "auto" and sampled_by_loo and models[0].shortlists and len(ages) > 2:
        return ShortlistPlan(data, settings, jobs, [], messages, Shortlist.of(jobs))
    return Plan(data, replace(settings, exact="all"), jobs, held_back, messages)


def with_found_shocks(cells: Cells, settings: Settings) -> tuple[Settings, list[int]]:
    """`settings` with any shock years that are to be found, and the suspects that remain."""
    models = [MODELS[name] for name in settings.models]
    finds = settings.find_shocks
    finds = any(model.finds_shocks for model in models) if finds is None else finds
    suspects = shock_years.suspects(cells, settings.shock_years, settings.exclude_years)
    found = shock_years.taken_for_shocks(
        suspects if finds else [], settings.within_window(cells), settings.years_left_out, models
    )
    years = tuple(sorted({*settings.shock_years, *found}))
    left = [year for year in suspects if year not in found]
    return replace(settings, shock_years=years, find_shocks=finds), left


def _options_without_effect(models: list[Model], settings: Settings) -> list[str]:
    given = {"transition_ages": settings.transition_ages, "preview": settings.preview}
    given |= {"engine": settings.engine != "stanli", "sampler": settings.sampler != "auto"}
    longer = [m for m in models if m.window and m.window < (settings.window or 0)]
    return [
        f"The {m.name} model fits at most {m.window} years, whatever the window." for m in longer
    ] + [
        f"{option} has no effect on the {model.name} model."
        for model in models
        for option, value in given.items()
        if value and option not in model.options
    ]


def _is_joint(sexes: tuple[str, ...], models: list[Model], asked: bool | None) -> bool:
    both = sexes == ("female", "male")
    if apart := [model.name for model in models if "joint" not in model.options]:
        if asked:
            raise ValueError(f"The {apart[0]} model fits each sex by itself. Leave out joint=True.")
        return False
    if asked and not both:
        raise DataError(
            f"A joint model needs the sexes female and male, and the data have {', '.join(sexes)}. "
            'Select them with data.sel(sex=["female", "male"]), or use joint=False.'
        )
    if asked is None and len(sexes) == 3:
        raise DataError(
            "The data hold females, males and their total. For the joint model select "
            'data.sel(sex=["female", "male"]); to fit all three apart use joint=False.'
        )
    return both if asked is None else asked


def _up_to(
    origin: int, cells: Cells, models: list[Model], settings: Settings
) -> dict[Model, Cells]:
    earlier = cells.on_grid(years=cells.years[cells.years <= origin])
    try:
        span = {model: model.select(earlier, settings.years_left_out).cells for model in models}
        for model, chosen in span.items():
            model.check(chosen)
    except DataError as error:
        raise DataError(
            f"Leave-future-out weights need a fit to the years up to {origin}. {error} "
            "A smaller holdback leaves more years."
        ) from error
    return span


def _jobs(span: dict[Model, Cells], settings: Settings) -> list[Job]:
    return [
        settings.job(model, settings.candidate(model, cells, age), cells, sexes)
        for model, cells in span.items()
        for sexes in ([cells.sexes] if settings.joint else [[sex] for sex in cells.sexes])
        for age in ("transition_ages" in model.options and settings.transition_ages) or [None]
    ]


def _all(years: list[int]) -> str:
    return listed(years, len(years))
