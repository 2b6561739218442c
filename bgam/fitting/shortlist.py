"""Sampling only the candidates that a forecast uses, which their previews choose."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.caveats import Caveat
from bgam.fitting.weighting import groups_of, stack_weights
from bgam.models.interface import Job, Member

# The candidates with the most weight are sampled, until they hold this share of it.
SHARE_SAMPLED = 0.95
PREVIEW_DRAWS = 500


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Each of the `exact` jobs has a twin among the `previews`."""

    exact: list[Job]
    previews: list[Job]

    @classmethod
    def of(cls, jobs: list[Job]) -> "Shortlist":
        draws = min(jobs[0].draws, PREVIEW_DRAWS)
        return cls(jobs, [replace(j, preview=True, draws=draws, scores_only=True) for j in jobs])

    def next_jobs(self, results: Mapping[Job, xr.Dataset]) -> list[Job]:
        if waiting := [job for job in self.previews if job not in results]:
            return waiting
        previews = [Member(job.model, job.candidate, results[job]) for job in self.previews]
        weights, _ = stack_weights(previews, [member.result.elpd.values for member in previews])
        chosen = []
        for group in groups_of(previews).values():
            ranked = sorted(group, key=lambda place: -weights[place])
            count = np.searchsorted(np.cumsum(weights[ranked]), SHARE_SAMPLED) + 1
            chosen += ranked[:count]
        return [self.exact[place] for place in sorted(chosen) if self.exact[place] not in results]

    def members(self, results: Mapping[Job, xr.Dataset]) -> list[Member]:
        """Those that were only previewed keep their scores, and no draws."""
        return [
            Member(job.model, job.candidate, results[job if job in results else preview])
            for job, preview in zip(self.exact, self.previews, strict=True)
        ]


def exact_weights(members: list[Member]) -> tuple[Floats, list[Caveat]]:
    """Weights for the members that were sampled and converged; failing that, for all sampled."""
    usable = []
    for group in groups_of(members).values():
        sampled = [place for place in group if members[place].has_draws]
        usable += [place for place in sampled if not members[place].misses] or sampled
    weights, weighed = np.zeros(len(members)), [members[place] for place in usable]
    weights[usable], caveats = stack_weights(weighed, [one.result.elpd.values for one in weighed])
    return weights, caveats
