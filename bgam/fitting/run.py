"""`bgam.fit`: plan the models, sample them side by side, and weigh them."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from bgam.core.caveats import Caveat, warn
from bgam.core.cells import single_years
from bgam.core.populations import any_populations
from bgam.core.threads import one_blas_thread
from bgam.errors import DataError
from bgam.fitting.departures.plan import plan_parts
from bgam.fitting.plan import Plan
from bgam.fitting.result import Fit
from bgam.fitting.settings import Settings
from bgam.models.candidate import in_words
from bgam.models.interface import Job
from bgam.models.priors import Priors
from bgam.models.worker import fit_candidate
from bgam.parallel.fingerprint import fingerprint
from bgam.parallel.pool import KeptPool
from bgam.parallel.tasks import Task, choose_place, run_all
from bgam.storage.atomic import PathLike


def fit(
    data: xr.Dataset | Mapping[Any, xr.Dataset],
    *,
    reference: Fit | None = None,
    ordered: str | None = None,
    transition_ages: int | Iterable[int] | None = None,
    joint: bool | None = None,
    model: str | Sequence[str] = "paper",
    draws: int = 2000,
    seed: int = 1,
    shock_years: Iterable[int] = (),
    exclude_years: Iterable[int] = (),
    find_shocks: bool | None = None,
    window: int | None = None,
    weighting: str | None = None,
    holdback: int | Iterable[int] = 10,
    horizon: int = 50,
    knot_spacing: int | None = None,
    priors: Priors | None = None,
    preview: bool = False,
    engine: str = "stanli",
    sampler: str = "auto",
    exact: str = "auto",
    executor: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Any:
    """Fit one model for each transition age, and find the weights that stack them.

    Parameters
    ----------
    data
        Deaths and exposures by year, in single ages or groups, from `bgam.read`. Data with a
        further dimension, such as region, are fitted together. A dict gives separate fits.
    reference
        The fit of a large population, for data too few to stand alone. They then depart from its
        forecast, and only the departure is fitted.
    ordered
        A dimension whose labels are in order, such as tenths of deprivation. Neighbours are then
        alike, and the gradient has a trend of its own. Labels go by their numbers, if they have
        them, and otherwise as they stand in the data.
    transition_ages
        First ages of the logistic old-age curve: 80 to 95, or lower where the data end early.
    joint
        Share the asymptote and correlate the period effects of the sexes. True by default where
        the data hold both.
    model
        "paper" is the model of Hilton, Dodd, Forster and Smith (2018). "adaptive" follows recent
        years and lets the age pattern of improvement change. "lee-carter", "age-period-cohort",
        "cairns-blake-dowd", "renshaw-haberman", "m6", "m7", "plat" and "apci" are the classical
        models, and "li-lee" that of several populations. A list stacks over several.
    draws
        Posterior draws for each model, all four chains together.
    seed
        The same seed gives the same draws, wherever the models run.
    shock_years
        Years such as a pandemic's, which bend neither the trend nor its volatility. Their rates
        still follow the data, and a shock at the end of the data leaves a remainder that fades.
    exclude_years
        Years to treat as missing.
    find_shocks
        Add the years that look like shocks to `shock_years`. By default only "adaptive" does.
    window
        Fit only the last so many years of the data.
    weighting
        "loo" weighs by PSIS leave-one-out, and is the default for one model. "lfo" weighs by
        forecasts of the last `holdback` years, which takes one more fit for each holdback.
    horizon
        The years ahead up to which old-age rates are made to rise with age: H of equation (8).
    knot_spacing
        The years between the knots of the splines of age and of cohort, from 1 to 10. By default
        4, as in the paper. Only "paper" and "adaptive" have knots.
    priors
        Your own scales for the priors of those two models, as `Priors`.
    preview
        Use the Laplace approximation instead of sampling. It takes seconds, and is not for
        publication.
    engine
        "stanli", which needs no compiler, or "cmdstan".
    sampler
        "auto" tries split HMC, which is several times as fast, and hands over to Stan's NUTS where
        that mixes badly. "nuts" uses NUTS alone, as the engine "cmdstan" always does.
    exact
        With "auto", the adaptive model weighs its candidates by their previews, and samples those
        that matter to the forecast. Any other is sampled when it is asked for. "all" samples every
        candidate at once, as the other models and leave-future-out weights always do.
    executor, workers
        A `concurrent.futures.Executor` or a Dask client; or a number of local processes, by
        default one for each core.
    checkpoint
        A folder that keeps each finished model, so that a rerun picks up from there.
    progress
        Show a progress bar.

    Returns
    -------
    Fit, or a dict of them with the keys of `data`

    Raises
    ------
    DataError
        Before any sampling, where the data cannot support the model.

    Examples
    --------
    >>> import bgam
    >>> fit = bgam.fit(bgam.example_data(), transition_ages=[90], preview=True, progress=False)
    >>> fit.forecast(to=2050).life_expectancy().dims
    ('draw', 'sex', 'year')
    """
    settings = Settings.checked(
        transition_ages=transition_ages,
        joint=joint,
        models=model,
        draws=draws,
        seed=seed,
        weighting=weighting,
        holdback=holdback,
        shock_years=shock_years,
        exclude_years=exclude_years,
        find_shocks=find_shocks,
        window=window,
        horizon=horizon,
        preview=preview,
        engine=engine,
        sampler=sampler,
        exact=exact,
        ordered=ordered,
        knot_spacing=knot_spacing,
        priors=priors,
    )
    choose_place(executor, workers)
    several = isinstance(data, Mapping) and not isinstance(data, xr.Dataset)
    populations: Mapping[Hashable, Any] = data if several else {None: data}
    if not populations:
        raise DataError("The dict of populations is empty. Give at least one.")
    names = {key: f"{key}: " if several else "" for key in populations}
    plans = {key: _plans(one, reference, settings, names[key]) for key, one in populations.items()}
    results: dict[Job, xr.Dataset] = {}
    with KeptPool() as pool:
        while tasks := [t for key in plans for t in _next_tasks(plans[key], results, names[key])]:
            jobs = [task.payload for task in tasks]
            if executor is None:
                for one in dict.fromkeys(job.model for job in jobs if not job.preview):
                    one.prepare(engine)
            finished = run_all(
                fit_candidate,
                tasks,
                executor=executor,
                workers=workers,
                checkpoint=checkpoint,
                progress=progress,
                description="Previewing models" if jobs[-1].preview else "Fitting models",
                pool=pool,
            )
            results.update(zip(jobs, finished, strict=True))
    with one_blas_thread():
        fits = {key: _assembled(plans[key], results, reference, names[key]) for key in plans}
    return fits if several else fits[None]


def _plans(data: xr.Dataset, reference: Fit | None, settings: Settings, name: str) -> list[Plan]:
    try:
        plans = plan_parts(single_years(any_populations(data)), reference, settings)
    except DataError as error:
        raise DataError(f"{name}{error}") from None
    warn([message for plan in plans for message in plan.messages], prefix=name, stacklevel=4)
    return plans


def _next_tasks(plans: list[Plan], results: Mapping[Job, xr.Dataset], name: str) -> Iterator[Task]:
    """Any departures go first, since they may take the longest."""
    for plan in reversed(plans):
        for job in plan.next_jobs(results):
            label = name + in_words(job.cells.distinct_sexes, job.candidate)
            yield Task(label, job, fingerprint(job))


def _assembled(
    plans: list[Plan], results: Mapping[Job, xr.Dataset], fitted: Fit | None, name: str
) -> Fit:
    """Each part over the one before, with a warning of all that the sampling showed."""
    known = {*(fitted.caveats if fitted else ()), *(m for plan in plans for m in plan.messages)}
    for plan in plans:
        fitted = plan.assembled(results, fitted)
    assert fitted is not None
    said = (one for one in (*fitted.notes, *fitted.caveats) if isinstance(one, Caveat))
    warn([message for message in said if message not in known], prefix=name, stacklevel=4)
    return fitted
