"""The fields of a saved fit. Each is named here on purpose: docs/storage.md describes them."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from bgam.core.caveats import from_records
from bgam.fitting.settings import Settings
from bgam.fitting.stack import Stack
from bgam.models import MODELS, RETIRED, saved_model
from bgam.models.candidate import Candidate
from bgam.models.interface import Member
from bgam.models.priors import as_priors

_OPTIONS = (
    *("transition_ages", "joint", "models", "draws", "seed", "weighting", "holdback"),
    *("shock_years", "exclude_years", "horizon", "preview", "engine"),
)
# Options that some files lack, each with the value that describes what those fits did.
_LATER_OPTIONS: dict[str, Any] = {
    "sampler": "nuts",
    "window": None,
    "find_shocks": False,
    "exact": "all",
    "ordered": None,
    "knot_spacing": None,
    "priors": None,
}
_CANDIDATE = (
    *("model", "transition_age", "first_age", "last_age", "first_year", "last_year", "horizon"),
)


# The groups of a file, and its settings.
Contents = tuple[dict[str, xr.Dataset], dict[str, Any]]


def stack_contents(stack: Stack) -> Contents:
    weights = xr.Dataset({"weight": ("model", stack.weights), "score": ("model", stack.scores)})
    groups = {f"models/{k}": member.result for k, member in enumerate(stack.members)}
    return {"stack": weights} | groups, {
        "members": [_member_record(member) for member in stack.members],
        "constants": {model.name: model.constants for model in stack.models},
        "fading": stack.fading,
        "scenario_rules": stack.scenario_rules,
    }


def stack_arguments(groups: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Fit` that `stack_contents` saved."""
    members = [
        _member_from(member, groups[f"models/{k}"], record["constants"])
        for k, member in enumerate(record["members"])
    ]
    weights = {"weights": groups["stack"].weight.values, "scores": groups["stack"].score.values}
    return {"members": members, **weights, **{k: record[k] for k in ("scenario_rules", "fading")}}


def own_arguments(groups: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Fit` that describe the fit as a whole."""
    return {
        "data": groups["data"],
        "settings": _settings_from(record["options"]),
        "notes": record["notes"],
        "caveats": from_records(record["caveats"]),
    }


def options_record(settings: Settings) -> dict[str, Any]:
    options = settings.as_dict()
    return {name: options[name] for name in (*_OPTIONS, *_LATER_OPTIONS)}


def _settings_from(record: Mapping[str, Any]) -> Settings:
    values = {name: record[name] for name in _OPTIONS}
    values |= {name: record.get(name, before) for name, before in _LATER_OPTIONS.items()}
    values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
    values["priors"] = as_priors(values["priors"])
    return Settings(**values)


def _member_record(member: Member) -> dict[str, Any]:
    fields = {name: getattr(member.candidate, name) for name in _CANDIDATE}
    return fields | {
        "model_version": member.model.version,
        "groups": member.candidate.groups,
        "knot_spacing": member.candidate.knot_spacing,
        "prior_scales": dict(member.candidate.prior_scales),
    }


def _member_from(
    record: Mapping[str, Any], result: xr.Dataset, constants: Mapping[str, Any]
) -> Member:
    """`constants` are those of each model, by its name."""
    groups = tuple((first, last) for first, last in record.get("groups", ()))
    candidate = Candidate(
        **{name: record[name] for name in _CANDIDATE},
        groups=groups,
        knot_spacing=record.get("knot_spacing"),
        prior_scales=tuple(record.get("prior_scales", {}).items()),
    )
    name, version = record["model"], record["model_version"]
    model = saved_model(name, version, constants.get(name, {}), [*MODELS.values(), *RETIRED])
    return Member(model, candidate, result)
