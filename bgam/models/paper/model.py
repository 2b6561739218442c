"""The paper's model behind the interface of all models."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.assumptions import Assumption
from bgam.core.caveats import Caveat, Kind
from bgam.core.cells import Cells
from bgam.errors import DataError
from bgam.models.candidate import Candidate
from bgam.models.interface import Job, Member, Model, Refit, named_together
from bgam.models.paper import prior, stan_data
from bgam.models.paper.design import COHORTS_LEFT_OUT, Design
from bgam.models.paper.paths import PaperPaths
from bgam.models.paper.refit import warm_refit
from bgam.models.paper.support import check_support
from bgam.models.paper.transition_ages import choose_transition_ages
from bgam.models.paths import ModelPaths, Parameters
from bgam.models.selection import Selection
from bgam.sampling import attempts, engines
from bgam.sampling.transport.laplace import approximate

# With the paper's knots the UK has 0.05. Far larger cohort effects are cancelled by the age and
# period terms within the data, and by nothing in a forecast.
MOST_COHORT_SD = 0.25


@dataclass(frozen=True)
class PaperModel(Model):
    """Its Stan program has its name."""

    name: str = "paper"
    description: str = (
        "the model of Hilton, Dodd, Forster and Smith (2018), in which each age keeps its own "
        "long-run rate of improvement"
    )
    options: tuple[str, ...] = ("joint", "transition_ages", "preview", "engine", "sampler")
    priors: tuple[str, ...] = tuple(Design.default_scales)
    has_knots: bool = True

    design_type: ClassVar[type[Design]] = Design
    paths_type: ClassVar[type[PaperPaths]] = PaperPaths
    # The last dimension of each parameter that has more than one number for a sex.
    dimensions: ClassVar[dict[str, str]] = {
        "age_coefficients": "age_spline",
        "improvement_coefficients": "age_spline",
        "cohort_coefficients": "cohort_spline",
        "period_effect": "year",
        "infant": "infant_term",
        "old_age": "old_age_term",
    }
    without_large_cohorts: ClassVar[str] = 'on fewer years, or with model="adaptive"'

    def select(self, cells: Cells, without_years: Collection[int]) -> Selection:
        """Whole deaths, without the oldest cohorts."""
        chosen = super().select(cells, without_years)
        cohort = chosen.cells.years - chosen.cells.ages[:, None]
        first = chosen.cells.years[0] - chosen.cells.single_ages[-1] + COHORTS_LEFT_OUT
        cells = chosen.cells.where(cohort >= first, 0.0)
        oldest = f" and the cohorts born before {first}" if cohort.min() < first else ""
        chosen.note(f"Cells with no exposure{oldest} are left out.")
        chosen.cells = replace(cells, deaths=np.round(cells.deaths))
        if (chosen.cells.deaths != cells.deaths).any():
            change = chosen.cells.deaths.sum() / cells.deaths.sum() - 1
            size = f"{change:+.2%}" if abs(change) >= 1e-4 else "less than 0.01%"
            (chosen.warn if abs(change) > 0.005 else chosen.note)(
                f"Fractional deaths are rounded, which changes their total by {size}."
            )
        return chosen

    def check(self, cells: Cells) -> list[Caveat]:
        return [Caveat(text, Kind.DATA) for text in check_support(cells)]

    def check_priors(self, candidate: Candidate) -> None:
        if candidate.first_age > 0 and "infant" in dict(candidate.prior_scales):
            raise DataError(
                f"The data start at age {candidate.first_age}, so the model has no infant term. "
                "Leave out the prior of infant."
            )

    def chosen_assumptions(self, candidate: Candidate) -> list[Assumption]:
        return prior.chosen_assumptions(self.design(candidate))

    def design(self, candidate: Candidate) -> Design:
        return self.design_type(**asdict(candidate))

    def transition_ages(self, cells: Cells, asked: Sequence[int] | None) -> list[int]:
        return choose_transition_ages(cells, asked)

    def prepare(self, engine: str) -> None:
        engines.engine(engine).check(self.name)

    def stan_data(self, design: Design, n_sexes: int) -> dict[str, Any]:
        """The data of the Stan program, apart from those of the transport."""
        return stan_data.fast_data(design, n_sexes)

    def sample(self, job: Job) -> xr.Dataset:
        design, sexes = self.design(job.candidate), job.cells.sexes
        transport = approximate(design, job.cells, polish=not job.preview, careful=job.scores_only)
        if job.preview:
            draws = attempts.preview(transport, job.draws, job.random())
            return self._labelled(design, sexes, draws)
        data = self.stan_data(design, len(sexes))
        program = attempts.Program(self.name, data, job.engine, job.sampler)
        draws, attrs = attempts.sample(program, transport, job.draws, job.random())
        return self._labelled(design, sexes, draws).assign_attrs(attrs)

    def refitter(self, job: Job) -> Refit:
        return warm_refit(self.design(job.candidate), job.cells)

    def paths(
        self, candidate: Candidate, parameters: Parameters, seed: tuple[int, ...]
    ) -> ModelPaths:
        return self.paths_type(self.design(candidate), parameters, seed)

    def prior_groups(self, member: Member, random: np.random.Generator) -> dict[str, xr.Dataset]:
        design, posterior = self.design(member.candidate), member.posterior
        drawn = prior.prior_draws(design, len(member.sexes), member.draws, random)
        shaped = {name: drawn[str(name)].reshape(one.shape) for name, one in posterior.items()}
        return {
            "prior": posterior.copy(data=shaped),
            "log_prior": prior.log_prior(design, posterior),
        }

    def caveats(self, members: Sequence[Member]) -> list[Caveat]:
        return self._large_cohorts(members) + self._contradicted_priors(members)

    def _contradicted_priors(self, members: Sequence[Member]) -> list[Caveat]:
        names = dict.fromkeys(
            name
            for member in members
            for name in prior.contradicted(self.design(member.candidate), member.result)
        )
        text = (
            f"The data contradict your prior of {' and of '.join(names)}: the estimate is over "
            f"{prior.FAR_OUT:g} times the prior's scale, and is still held back by it. Compare "
            "with a fit that has a larger scale."
        )
        return [Caveat(text, Kind.PRIOR_CONFLICT)] if names else []

    def _large_cohorts(self, members: Sequence[Member]) -> list[Caveat]:
        implausible = [
            member
            for member in members
            if member.result.cohort_innovation_sd.median(["chain", "draw"]).max()
            > MOST_COHORT_SD * self.design(member.candidate).step_factor
        ]
        text = (
            f"Cohort effects are implausibly large ({'; '.join(named_together(implausible))}), so "
            "forecasts from those models are not usable. Fit without those transition ages, "
            f"{self.without_large_cohorts}."
        )
        return [Caveat(text, Kind.LARGE_COHORT_EFFECTS)] if implausible else []

    def _labelled(
        self, design: Design, sexes: tuple[str, ...], draws: dict[str, Floats]
    ) -> xr.Dataset:
        dataset = xr.Dataset(
            {
                name: (("chain", "draw", "sex", self.dimensions.get(name))[: values.ndim], values)
                for name, values in draws.items()
            }
        )
        labels = {
            "sex": list(sexes),
            "year": design.years,
            "infant_term": ["level", "time"],
            "old_age_term": ["level", "age", "time", "age_time"],
        }
        return dataset.assign_coords(
            {dim: labels.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
        )
