"""The parts of a fit: a stack unless it is given, and any departures, checked before sampling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bgam.core.arrays import Ints
from bgam.core.caveats import Caveat, Kind, note, notes_among
from bgam.core.cells import Cells
from bgam.core.count_checks import examine
from bgam.core.findings import Finding, failure_caveats
from bgam.core.limits import MAX_POPULATIONS
from bgam.core.options import check_choice
from bgam.core.populations import (
    Dimensions,
    by_population,
    dimensions_of,
    in_order,
    population_names,
    series_cells,
    summed,
    used_counts,
)
from bgam.core.threads import one_blas_thread
from bgam.core.words import listed, runs
from bgam.errors import DataError
from bgam.fitting.departures.fitted import Departures
from bgam.fitting.departures.jobs import departure_job, member_of, used_cells
from bgam.fitting.plan import Plan, make_plan
from bgam.fitting.result import Fit, layer_of
from bgam.fitting.settings import Settings
from bgam.fitting.stack import Stack
from bgam.models import DEPARTURES, MODELS
from bgam.models.interface import Job, Member
from bgam.sampling.diagnostics import USUAL_DRAWS

# Deaths this many times as many as usual are more likely in the wrong units.
_MOST_RATIO = 25.0


@dataclass(frozen=True, eq=False)
class DeparturePlan(Plan):
    """Its one job is for the `used` part of the data. The `later` ones follow from its result."""

    is_reference: bool
    used: dict[str, list[int]]
    later: list[Job] = field(default_factory=list)

    def next_jobs(self, results: Mapping[Job, xr.Dataset]) -> list[Job]:
        (job,) = self.jobs
        if job in results and not self.later:
            with one_blas_thread():
                self.later.extend(job.model.later_jobs(job, results[job]))
        return [one for one in (job, *self.later) if one not in results]

    def assembled(self, results: Mapping[Job, xr.Dataset], below: Fit | None) -> Fit:
        assert below is not None
        (job,) = self.jobs
        result = job.model.joined(job, results[job], [results[one] for one in self.later])
        member = member_of(job.model, job.cells, result)
        caveats = job.model.caveats([member])
        # Populations that fell short by themselves have the model's caveat, with another remedy.
        if misses := Member(member.model, member.candidate, member.result).misses:
            text = (
                f"Not converged: the departures from the common rates ({listed(misses)}). "
                f"Fit with draws={max(USUAL_DRAWS, 2 * job.draws)} (--draws)."
            )
            caveats.insert(0, Caveat(text, Kind.NOT_CONVERGED))
        given = below, self.is_reference, self.data, self.settings, self.used, member
        notes = [*(() if self.is_reference else below.notes), *notes_among(self.messages)]
        return below._under(
            Departures(layer_of(below).stack, *given),
            self.data,
            self.settings,
            notes,
            self.caveats([*below.caveats, *caveats]),
        )


def plan_parts(data: xr.Dataset, reference: Fit | None, settings: Settings) -> list[Plan]:
    """In the order in which they lie over one another."""
    _check_dimensions(dimensions_of(data), settings.ordered)
    if reference is not None:
        return [_against(data, _stack_of(reference), settings)]
    if not (several := dimensions_of(data)):
        return [make_plan(data, settings)]
    common = make_plan(summed(data, list(several)), replace(settings, ordered=None))
    settings = replace(common.settings, ordered=settings.ordered)
    shortest = max(common.jobs, key=lambda job: job.cells.years[0])
    whole = shortest.model.select(
        settings.within_window(Cells.of(common.data)), settings.years_left_out
    )
    ages, years = (
        np.intersect1d(data[n], x)
        for n, x in (("age", whole.cells.ages), ("year", whole.cells.years))
    )
    return [common, _planned(data, settings, ages, years, whole.cells)]


def _check_dimensions(dimensions: Dimensions, ordered: str | None) -> None:
    if (count := math.prod(map(len, dimensions.values()))) > MAX_POPULATIONS:
        raise DataError(
            f"The data have {count:,} populations by {' and '.join(dimensions)}, and at most "
            f"{MAX_POPULATIONS:,} can be fitted together. Add some up, or fit them in parts, such "
            "as the areas of one state at a time."
        )
    if ordered is not None and not dimensions:
        raise ValueError(
            f"ordered={ordered!r} names a dimension of populations, and the data hold only one "
            "population. Leave it out."
        )
    if ordered is not None:
        check_choice("dimension for ordered", ordered, dimensions)


def _stack_of(reference: Fit) -> Stack:
    if not isinstance(reference, Fit):
        raise ValueError(
            f"reference must be a Fit, from bgam.fit, not a {type(reference).__name__}."
        )
    if reference.common is not reference:
        raise ValueError(
            "A reference is the fit of one large population. Use reference=fit.common."
        )
    return layer_of(reference).stack


def _against(data: xr.Dataset, reference: Stack, asked: Settings) -> Plan:
    for name in ("knot_spacing", "priors"):
        if getattr(asked, name) not in (None, getattr(reference.settings, name)):
            raise ValueError(
                f"With a reference only the departure from it is fitted, and that takes no {name}. "
                f"Give {name} when you fit the reference."
            )
    frame, cells = reference.paths(1, asked.seed).frame, series_cells(data)
    if absent := [sex for sex in cells.distinct_sexes if sex not in frame.sexes]:
        raise DataError(
            f"The data have the sex {absent[0]!r}, and the reference has "
            f"{' and '.join(frame.sexes)}. Fit the reference to the same sexes."
        )
    cells = asked.within_window(cells)
    ages, years = (
        np.intersect1d(cells.ages, frame.ages),
        cells.years[cells.years >= frame.first_year],
    )
    covered = f"ages {frame.ages[0]} to {frame.ages[-1]}, from {frame.first_year} on"
    inside = np.isin(cells.ages, ages)[:, None] & np.isin(cells.years, years)
    if not (cells.used & inside & ~np.isin(cells.years, asked.years_left_out)).any():
        raise DataError(
            f"The data have no exposure where the reference has rates: {covered}. Fit the "
            "reference to the same years and ages."
        )
    plan = _planned(data, asked, ages, years, reference.cells, reference)
    (job,), given = plan.jobs, reference.settings
    if (needs := job.model.needs) and given.models != (needs,):
        raise ValueError(f"{needs} needs a reference that was fitted with model={needs!r} too.")
    if lost := (used_counts(cells)[0] * ~inside).sum():
        text = f"{lost:,.0f} deaths are left out, since the reference has rates only at {covered}."
        plan.messages.append(Caveat(text, Kind.DATA))
    plan.messages.extend(map(note, _set_by_the_reference(asked, given)))
    if years[-1] > frame.last_fitted_year:
        text = f"After {frame.last_fitted_year}, deaths are set against the reference's forecast."
        plan.messages.append(note(text))
    settings = replace(
        given,
        **{name: getattr(asked, name) for name in ("seed", "engine", "sampler", "window")},
        draws=plan.settings.draws,
        ordered=asked.ordered,
        exclude_years=asked.exclude_years,
        shock_years=tuple(sorted({*asked.shock_years, *given.shock_years})),
        preview=given.preview or (asked.preview and "preview" in job.model.options),
    )
    return replace(plan, settings=settings)


def _set_by_the_reference(asked: Settings, given: Settings) -> list[str]:
    """A sentence for each option that was asked for in vain."""
    texts = [
        f"{name} has no effect with a reference."
        for name in ("transition_ages", "joint", "find_shocks")
        if getattr(asked, name) is not None
    ]
    if asked.models != given.models:
        text = f"The forecast follows the reference's model, {listed(given.models)}."
        if asked.models != ("paper",):  # the default, which the caller may never have named
            named = listed(map(repr, asked.models))
            text += f" With a reference, model={named} has no effect on it."
        texts.append(text)
    if own := sorted(set(asked.shock_years) - set(given.shock_years)):
        texts.append(
            f"The reference has no shock in {runs(own)}, so those years are only left out."
        )
    return texts


def _planned(
    data: xr.Dataset,
    settings: Settings,
    ages: Ints,
    years: Ints,
    common: Cells,
    reference: Stack | None = None,
) -> DeparturePlan:
    kinds = {MODELS[name].departures for name in settings.models}
    if len(kinds) > 1:
        raise ValueError(
            f"{listed(settings.models)} treat populations differently. Fit each alone."
        )
    used = {"ages": ages.tolist(), "years": years.tolist(), "without": [*settings.years_left_out]}
    cells = used_cells(data, used)
    job = departure_job(DEPARTURES[kinds.pop()], cells, common, reference, settings)
    if settings.ordered and "ordered" not in job.model.options:
        raise ValueError(
            f"The {job.model.name} model fits each population's departure by itself. Leave out "
            'ordered=, or use model="adaptive".'
        )
    job.model.check(job)
    findings = examine(cells, job.common_rates)
    _refuse_wrong_units(findings)
    messages = _thin_data(cells, settings) + failure_caveats(findings)
    if stray := cells.deaths[(cells.deaths > 0) & (cells.exposure == 0)].sum():
        messages.append(
            note(f"The departures leave out {stray:,.0f} deaths in cells with no exposure.")
        )
    if settings.ordered:
        labels = in_order(dimensions_of(data)[settings.ordered])
        messages.append(
            note(f"The order of {settings.ordered} is taken to be {listed(labels, 20)}.")
        )
    count = len(population_names(cells))
    if (kept := job.model.draws_kept(settings.draws, count)) < settings.draws:
        text = (
            f"With {count:,} populations, {kept:,} of the {settings.draws:,} draws of their "
            "departures are kept. A forecast has as many, unless it is given draws=."
        )
        messages.append(note(text))
        settings = replace(settings, draws=kept)
    return DeparturePlan(data, settings, [job], [], messages, reference is not None, used)


def _refuse_wrong_units(findings: list[Finding]) -> None:
    for one in findings:
        if one.check == "level" and not one.passed and one.figure > _MOST_RATIO:
            raise DataError(
                f"{one.finding} Check that deaths count lives, and that exposures are not in "
                "thousands."
            )


def _thin_data(cells: Cells, settings: Settings) -> list[Caveat]:
    """Each population is forecast, and those that the data say little of are named."""
    texts, labels = [], np.array(population_names(cells))
    deaths = used_counts(cells)[0].sum(axis=(1, 2, 3))
    has_year = by_population(cells, cells.used).any(axis=(1, 2))
    if (empty := ~has_year.any(axis=1)).any():
        taken = "that of its place in the order" if settings.ordered else "the common one"
        texts.append(
            f"There are no data for {listed(labels[empty])}, so the forecast there is {taken}, "
            "with the usual spread between populations."
        )
    if (none := (deaths == 0) & ~empty).any():
        texts.append(
            f"There are no deaths in {listed(labels[none])}, which is taken as it stands. If they "
            "are not known, set them to NaN."
        )
    asked = has_year.any(axis=0) & ~np.isin(cells.years, settings.years_left_out)
    gaps = [
        f"{name} ({runs(cells.years[asked & ~has])})"
        for name, has in zip(labels[~empty], has_year[~empty], strict=True)
        if (asked & ~has).any()
    ]
    if gaps:
        texts.append(f"Years are missing for {listed(gaps)}. The total allows for that.")
    return [Caveat(text, Kind.DATA) for text in texts]
