"""A worker's whole task."""

import time

import xarray as xr

from bgam.models.interface import Job


def fit_candidate(job: Job) -> xr.Dataset:
    """The job's draws, the scores that weigh them, and the seconds that both took."""
    started = time.perf_counter()
    draws = job.model.sample(job)
    scored = draws.assign(job.model.scores(job, draws))
    if job.scores_only:
        scored = scored.drop_dims("draw")
    return scored.assign_attrs(seconds=time.perf_counter() - started)
