"""What a model must supply, and what fitting one of its candidates takes and gives."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from bgam.core.arrays import Bools, Floats, Ints
from bgam.core.assumptions import Assumption
from bgam.core.caveats import Caveat
from bgam.core.cells import SEXES, Cells
from bgam.models.candidate import Candidate, in_words
from bgam.models.likelihood import leave_one_out
from bgam.models.paths import ModelPaths, Parameters
from bgam.models.selection import Selection, usable_cells
from bgam.sampling.diagnostics import Diagnostics
from bgam.sampling.engines import SAMPLER_STATS

# From cells to central estimates of the parameters, as one draw; None if the search fails.
Refit = Callable[[Cells], Parameters | None]


@dataclass(frozen=True)
class Estimator(ABC):
    """Whatever turns a job into draws: a model of mortality, or one of departures from it.

    `version` rises when a saved fit would no longer forecast as it did. `constants` are the numbers
    that its forecasts use. They must fit JSON, since a saved fit keeps its own. `options` are those
    of "joint", "transition_ages", "preview", "engine" and "sampler" that mean something to it.
    """

    name: str
    description: str
    version: int = 1
    constants: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    options: tuple[str, ...] = ()

    def prepare(self, engine: str) -> None:  # noqa: B027
        """Do what must be done once, before workers start to sample."""

    @abstractmethod
    def sample(self, job: "Job") -> xr.Dataset:
        """Draws of the parameters by (chain, draw, ...), with a coordinate `sex`.

        An optimiser that fails sets the attribute `converged` to 0.
        """

    def scores(self, job: "Job", draws: xr.Dataset) -> dict[str, tuple[str, Floats]]:
        """The variables that the draws are weighed by in a stack, if they are."""
        return {}

    def assumptions(self) -> list[Assumption]:
        """What its forecasts take from elsewhere than the data.

        Without a row about the long run, the rate that the data gave is read from the paths.
        """
        return []

    def prior_groups(self, member: "Member", random: np.random.Generator) -> dict[str, xr.Dataset]:
        """ArviZ's groups "prior" and "log_prior", if it has them."""
        return {}

    def caveats(self, members: Sequence["Member"]) -> list[Caveat]:
        """What the fitted members show that a reader must be told."""
        return []


@dataclass(frozen=True)
class Model(Estimator):
    """A model of mortality. Only `sample` and `paths` must be written.

    Its draws run over (chain, draw, sex, ...). `description` completes "The forecast uses ...".
    `window` is the most years that are fitted. `remedy` is the advice when one of its forecasts
    fails a check. `departures` names the model of how several populations depart from it.
    If it `shortlists`, only the candidates that matter to a forecast are sampled unasked.
    `youngest` is the first age that it is meant for.
    `priors` are the names in `Priors` that it takes, and `has_knots` says if it takes a spacing.
    """

    window: int | None = None
    finds_shocks: bool = False
    shortlists: bool = False
    youngest: int = 0
    departures: str = "relative"
    remedy: str = 'Fit with model="adaptive" (--model adaptive).'
    priors: tuple[str, ...] = ()
    has_knots: bool = False

    def select(self, cells: Cells, without_years: Collection[int]) -> Selection:
        """The cells of one population that are fitted."""
        return usable_cells(cells, without_years, self.window)

    def in_likelihood(self, cells: Cells) -> Bools:
        """Those of the selected cells that the estimates rest on."""
        return cells.used

    def check(self, cells: Cells) -> list[Caveat]:
        """Raise a DataError if the selected cells cannot be fitted; else give any caveats."""
        return []

    def check_priors(self, candidate: Candidate) -> None:
        """Raise a DataError if the user set a prior that these ages and years do not have."""

    def chosen_assumptions(self, candidate: Candidate) -> list[Assumption]:
        """The knots and priors that the user set."""
        return []

    def transition_ages(self, cells: Cells, asked: Sequence[int] | None) -> list[int]:
        """The labels of the model's candidates; none if it has only one."""
        return []

    @abstractmethod
    def paths(
        self, candidate: Candidate, parameters: Parameters, seed: tuple[int, ...]
    ) -> ModelPaths:
        """The rates that follow from some of those draws."""

    def refitter(self, job: "Job") -> Refit:
        """Quick fits to other deaths in the job's cells, each started from the fit to its own."""
        raise NotImplementedError(f"The {self.name} model has no quick refit.")

    def scores(self, job: "Job", draws: xr.Dataset) -> dict[str, tuple[str, Floats]]:
        return leave_one_out(Member(self, job.candidate, draws).fitted_paths(), job.cells)


Which = TypeVar("Which", bound=Estimator, covariant=True)


@dataclass(frozen=True, eq=False)
class Job(Generic[Which]):
    """Everything that the draws of one member depend on.

    Departures also need the cells that the `common` model is fitted to. If that is a reference,
    they need its `common_rates` too, by (sex, age group, year) of their own cells.
    A preview for `scores_only` weighs a candidate, and its draws are not kept.
    """

    model: Which
    candidate: Candidate
    cells: Cells
    draws: int
    seed: int
    engine: str = "stanli"
    preview: bool = False
    sampler: str = "auto"
    common: Cells | None = None
    common_rates: Floats | None = None
    scores_only: bool = False

    def random(self) -> np.random.Generator:
        """Random numbers that do not depend on what else is fitted, or where."""
        sexes = [SEXES.index(sex) for sex in self.cells.sexes]
        label = self.candidate.transition_age or 0
        return np.random.default_rng([self.seed, label, len(sexes), *sexes])


@dataclass(frozen=True, eq=False)
class Member(Generic[Which]):
    """One fitted job. `result` has its draws, and in a stack its PSIS-LOO by cell."""

    model: Which
    candidate: Candidate
    result: xr.Dataset

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(self.result.sex.values.tolist())

    @property
    def label(self) -> str:
        return in_words(self.sexes, self.candidate)

    @property
    def draws(self) -> int:
        return self.result.sizes["chain"] * self.result.sizes["draw"]

    @property
    def has_draws(self) -> bool:
        """A candidate that was only previewed for its weight keeps none."""
        return "draw" in self.result.dims

    @property
    def computed(self) -> str:
        """By an "exact" sampler, as a "preview", or as a classical "estimate"."""
        if self.diagnostics:
            return "exact"
        return "preview" if "preview" in self.model.options else "estimate"

    @property
    def posterior(self) -> xr.Dataset:
        drawn = [name for name, array in self.result.items() if "draw" in array.dims]
        return self.result[[name for name in drawn if name not in SAMPLER_STATS]].drop_attrs()

    @property
    def diagnostics(self) -> Diagnostics | None:
        """None where there are no chains to check."""
        return Diagnostics.recorded(self.result.attrs)

    @property
    def misses(self) -> list[str] | None:
        """The limits of convergence that were not met, in words; None if none was checked."""
        if self.diagnostics:
            return self.diagnostics.misses()
        if "converged" in self.result.attrs:
            return [] if self.result.attrs["converged"] else ["no maximum was found"]
        return None

    def parameters(self, draws: Ints | slice = slice(None)) -> dict[str, Floats]:
        """Arrays by (draw, sex, ...), the chains one after another."""
        return {
            str(name): array.values.reshape(self.draws, *array.shape[2:])[draws]
            for name, array in self.result.items()
            if name not in SAMPLER_STATS and "cell" not in array.dims
        }

    @property
    def digest(self) -> int:
        """A number that tells this member's draws from those of any other.

        A model whose first parameter is a constant names another, in the attribute `keyed_by`.
        """
        name = (
            "log_dispersion" if "log_dispersion" in self.result else min(map(str, self.posterior))
        )
        name = self.result.attrs.get("keyed_by", name)
        return zlib.crc32(self.result[name].values.astype("<f8").tobytes())

    def fitted_paths(self: "Member[Model]") -> ModelPaths:
        """Paths from every draw, in the order of the chains."""
        return self.model.paths(self.candidate, self.parameters(), (0,))

    def paths(self: "Member[Model]", count: int, seed: int) -> ModelPaths:
        """Paths from `count` draws, none of which is used twice before all are used once."""
        # The draws are part of the key, so that two populations never share future innovations.
        key = (seed, self.digest)
        chosen = np.resize(np.random.default_rng([1, *key]).permutation(self.draws), count)
        return self.model.paths(self.candidate, self.parameters(chosen), (2, *key))


def named_together(members: Sequence[Member]) -> dict[str, list[Member]]:
    """Members of one model and the same sexes, under one name for each such group."""
    groups: dict[tuple[str, tuple[str, ...]], list[Member]] = {}
    for member in members:
        groups.setdefault((member.model.name, member.sexes), []).append(member)
    return {
        in_words(sexes, *(member.candidate for member in group)): group
        for (_, sexes), group in groups.items()
    }
