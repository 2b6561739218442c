"""The adaptive model behind the interface of all models."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from bgam.core.assumptions import Assumption
from bgam.models.adaptive.assumptions import assumptions, version_1_assumptions
from bgam.models.adaptive.constants import SHIPPED, Constants
from bgam.models.adaptive.design import AdaptiveDesign, BlendedDesign
from bgam.models.adaptive.fitted import FittedPaths
from bgam.models.adaptive.paths import AdaptivePaths
from bgam.models.adaptive.version_1 import Version1Paths
from bgam.models.candidate import Candidate
from bgam.models.paper.design import Design
from bgam.models.paper.model import PaperModel
from bgam.models.paths import ModelPaths, Parameters


@dataclass(frozen=True)
class AgeWalkModel(PaperModel):
    """The fit that the versions share. It is selected, checked and sampled as the paper's is."""

    name: str = "adaptive"
    description: str = (
        "the adaptive model, which follows recent years and lets the age pattern of improvement "
        "change"
    )
    window: int | None = 25
    priors: tuple[str, ...] = tuple(AdaptiveDesign.default_scales)

    dimensions: ClassVar = PaperModel.dimensions | {"age_walk_steps": "walk_spline_and_step"}
    without_large_cohorts = "or on fewer years"

    def stan_data(self, design: Design, n_sexes: int) -> dict[str, Any]:
        assert isinstance(design, AdaptiveDesign)
        return super().stan_data(design, n_sexes) | walk_data(design)


@dataclass(frozen=True)
class AdaptiveModel(AgeWalkModel):
    version: int = 2
    finds_shocks: bool = True
    shortlists: bool = True
    remedy: str = (
        "Check the last years of the data for errors, for breaks (exclude_years=) and for shocks "
        "(shock_years=), or set the long-run rate yourself with target=bgam.Target(...)."
    )
    constants: Mapping[str, Any] = field(default_factory=SHIPPED.copy, compare=False, repr=False)

    design_type = BlendedDesign

    def paths(
        self, candidate: Candidate, parameters: Parameters, seed: tuple[int, ...]
    ) -> ModelPaths:
        fitted = FittedPaths(BlendedDesign(**asdict(candidate)), parameters, seed)
        return AdaptivePaths(fitted, Constants(**self.constants))

    def assumptions(self) -> list[Assumption]:
        return assumptions(Constants(**self.constants))


@dataclass(frozen=True)
class AdaptiveVersion1(AgeWalkModel):
    """The model of bgam 0.1, which its saved fits go on forecasting with."""

    remedy: str = 'Fit again with model="adaptive", which has changed since this fit was saved.'

    design_type = AdaptiveDesign
    paths_type = Version1Paths

    def assumptions(self) -> list[Assumption]:
        return version_1_assumptions()


def walk_data(design: AdaptiveDesign) -> dict[str, Any]:
    """The data of `adaptive/data.stan`."""
    by_age, by_year = design.walk_bases(design.ages, design.years)
    sizes = {"n_walks": by_age.shape[1], "n_steps": by_year.shape[1]}
    return sizes | {"walk_age_basis": by_age, "walk_time_basis": by_year.T}
