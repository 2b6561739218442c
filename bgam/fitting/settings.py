"""The options of a fit, checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bgam.core.cells import Cells
from bgam.core.limits import MAX_AGE, MAX_DRAWS, MAX_YEARS
from bgam.core.options import as_list, check_choice, whole, wholes
from bgam.models import MODELS
from bgam.models.candidate import Candidate
from bgam.models.interface import Job, Model
from bgam.models.priors import Priors, as_priors, given_scales
from bgam.sampling.engines import ENGINES, SAMPLERS

WEIGHTINGS = ("loo", "lfo")
EXACT = ("auto", "all")
FEWEST_DRAWS = 40
MAX_SEED = 2**63 - 1
# Knots further apart cannot follow mortality through childhood and early adulthood.
WIDEST_KNOT_SPACING = 10


@dataclass(frozen=True)
class Settings:
    """What `fit` was asked for. None stands for a default that follows the data."""

    transition_ages: tuple[int, ...] | None
    joint: bool | None
    models: tuple[str, ...]
    draws: int
    seed: int
    weighting: str
    holdback: tuple[int, ...]
    shock_years: tuple[int, ...]
    exclude_years: tuple[int, ...]
    horizon: int
    preview: bool
    engine: str
    sampler: str
    window: int | None
    find_shocks: bool | None
    exact: str = "auto"
    ordered: str | None = None
    knot_spacing: int | None = None
    priors: Priors | None = None

    @classmethod
    def checked(cls, **given: Any) -> "Settings":
        models = tuple(dict.fromkeys(as_list(given["models"])))
        for model in models or [None]:
            check_choice("model", model, MODELS)
        weighting = given["weighting"] or ("lfo" if len(models) > 1 else "loo")
        check_choice("weighting", weighting, WEIGHTINGS)
        if len(models) > 1 and weighting == "loo":
            raise ValueError(
                "The models are fitted to different years, so leave-one-out cannot compare them. "
                'Use weighting="lfo".'
            )
        check_choice("engine", given["engine"], ENGINES)
        check_choice("sampler", given["sampler"], SAMPLERS)
        check_choice("exact", given["exact"], EXACT)
        window = given["window"]
        for name in ("joint", "preview", "find_shocks"):
            if not isinstance(given[name], bool | np.bool_ | None):
                raise ValueError(f"{name} must be True or False, not {given[name]!r}.")
        if not isinstance(ordered := given.get("ordered"), str | None):
            raise ValueError(f'ordered names one dimension, as in ordered="imd", not {ordered!r}.')
        ages = given["transition_ages"]
        spacing, priors = knots_and_priors(given.get("knot_spacing"), given.get("priors"))
        settings = cls(
            transition_ages=None if ages is None else wholes("A transition age", ages, 0, MAX_AGE),
            joint=None if given["joint"] is None else bool(given["joint"]),
            models=models,
            draws=whole("draws", given["draws"], FEWEST_DRAWS, MAX_DRAWS),
            seed=whole("seed", given["seed"], 0, MAX_SEED),
            weighting=weighting,
            holdback=wholes("holdback", given["holdback"], 1, MAX_YEARS),
            shock_years=wholes("A shock year", given["shock_years"]),
            exclude_years=wholes("A year to exclude", given["exclude_years"]),
            horizon=whole("horizon", given["horizon"], 0, MAX_YEARS),
            preview=bool(given["preview"]),
            engine=given["engine"],
            sampler=given["sampler"],
            exact=given["exact"],
            window=None if window is None else whole("window", window, 1, MAX_YEARS),
            find_shocks=None if given["find_shocks"] is None else bool(given["find_shocks"]),
            ordered=ordered,
            knot_spacing=spacing,
            priors=priors,
        )
        if not settings.holdback:
            raise ValueError("holdback is empty. Give at least one number of years.")
        if both := sorted(set(settings.shock_years) & set(settings.exclude_years)):
            raise ValueError(f"{both[0]} is in shock_years and in exclude_years. Keep it in one.")
        return settings

    @property
    def years_left_out(self) -> tuple[int, ...]:
        return self.shock_years + self.exclude_years

    def as_dict(self) -> dict[str, Any]:
        """In plain values. Of the priors it has the scales that were set."""
        return vars(self) | {"priors": given_scales(self.priors) or None}

    def candidate(self, model: Model, cells: Cells, transition_age: int | None) -> Candidate:
        """The model on the grid of these cells, with the user's knots and priors if it has any."""
        return replace(
            Candidate.of(cells, model.name, transition_age, self.horizon),
            knot_spacing=self.knot_spacing if model.has_knots else None,
            prior_scales=tuple(given_scales(self.priors, model.priors).items()),
        )

    def job(self, model: Model, candidate: Candidate, cells: Cells, sexes: Sequence[str]) -> Job:
        """For some sexes of the model's cells. It is the same whenever it is sampled."""
        own = cells if self.joint else cells.of_sexes(sexes)
        return Job(
            model, candidate, own, self.draws, self.seed, self.engine, self.preview, self.sampler
        )

    def within_window(self, cells: Cells) -> Cells:
        """The last `window` years of the cells, back from the last one that has counts."""
        filled = cells.years[cells.used.any(axis=(0, 1))]
        if self.window is None or not len(filled):
            return cells
        return cells.on_grid(years=cells.years[cells.years > filled[-1] - self.window])


def knots_and_priors(spacing: Any, priors: Any) -> tuple[int | None, Priors | None]:
    """The two options, checked."""
    if spacing is not None:
        spacing = whole("knot_spacing", spacing, 1, WIDEST_KNOT_SPACING)
    return spacing, as_priors(priors)


def check_models_take(
    names: Sequence[str], spacing: int | None, priors: Priors | None
) -> list[str]:
    """Refuse knots or a prior that none of the models has. Give a sentence for any that lack it."""
    takers = {
        f"the prior of {prior}": [name for name, model in MODELS.items() if prior in model.priors]
        for prior in given_scales(priors)
    }
    if spacing is not None:
        takers["knot_spacing"] = [name for name, model in MODELS.items() if model.has_knots]
    sentences = []
    for option, able in takers.items():
        lacking = [name for name in names if name not in able]
        if len(lacking) == len(names):
            raise ValueError(
                f"You set {option}, which is no part of the {' or '.join(names)} model. Leave it "
                f"out, or use the {' or '.join(able)} model."
            )
        if lacking:
            sentences.append(f"The {' and '.join(lacking)} model is fitted without {option}.")
    return sentences
