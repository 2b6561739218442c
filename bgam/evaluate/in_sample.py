"""How closely several fits follow the data, on the cells that all of them were fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import kl_div

from bgam.core.cells import AXES, Cells
from bgam.fitting.stack import Stack
from bgam.models.interface import Member, Model
from bgam.models.likelihood import cell_log_means
from bgam.models.paths import CENTRAL, ModelPaths

MEASURES = ("cells", "fitted_cells", "deviance", "parameters", "looic")
# A stack's fitted rates leave out the members with less weight.
_LEAST_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class InSample:
    """One sex of one fit. `cells` run over (age, year), and are NaN where it was not fitted.

    They hold the `deaths`, `exposure` and `width` of the data, the `expected` deaths, and the
    leave-one-out log density `elpd`.
    """

    cells: xr.Dataset
    parameters: float

    @classmethod
    def of(cls, stack: Stack, sex: str) -> "InSample":
        pairs = zip(stack.members, stack.weights, strict=True)
        members = [(one, weight) for one, weight in pairs if sex in one.sexes]
        members = [(one, weight) for one, weight in members if weight >= _LEAST_WEIGHT]
        weights = xr.DataArray([weight for _, weight in members], dims="member")
        weights /= weights.sum()
        each = xr.concat([_by_cell(stack, one, sex) for one, _ in members], "member", join="inner")
        each["density"] = np.exp(each["elpd"] - each["elpd"].max("member"))
        mean = (each * weights).sum("member", skipna=False)
        data = Cells.of(stack.data).of_sexes([sex])
        cells = _labelled(data, deaths=data.deaths, exposure=data.exposure).sel(sex=sex, drop=True)
        cells["width"] = ("age", data.widths[0])
        cells["expected"] = mean["expected"]
        cells["elpd"] = np.log(mean["density"]) + each["elpd"].max("member")
        return cls(cells.where(cells["expected"].notnull()), mean["parameters"].item())


def on_shared_cells(fits: Mapping[str, InSample]) -> dict[str, dict[str, float]] | None:
    """The `MEASURES` of each fit; None if they share no cell, or their data differ in one."""
    aligned = xr.align(*(one.cells for one in fits.values()), join="inner")
    shared = np.logical_and.reduce([one["expected"].notnull().to_numpy() for one in aligned])
    values = [{name: one[name].to_numpy()[shared] for name in one} for one in aligned]
    same_data = all(
        np.allclose(one[name], values[0][name], rtol=1e-9)
        for one in values
        for name in ("deaths", "exposure", "width")
    )
    if not (shared.any() and same_data):
        return None
    return {
        name: {
            "cells": int(shared.sum()),
            "fitted_cells": int(fit.cells["expected"].count()),
            "deviance": 2 * kl_div(own["deaths"], own["expected"]).sum(),
            "parameters": fit.parameters,
            "looic": -2 * own["elpd"].sum(),
        }
        for (name, fit), own in zip(fits.items(), values, strict=True)
    }


def _by_cell(stack: Stack, member: Member[Model], sex: str) -> xr.Dataset:
    """A Bayesian model's number of parameters is the effective one, p_loo."""
    cells = stack.cells_of(member).of_sexes(member.sexes)
    expected, elpd, p_loo = np.full((3, *cells.deaths.shape), np.nan)
    elpd[cells.used], p_loo[cells.used] = member.result["elpd"], member.result["p_loo"]
    row = member.sexes.index(sex)
    log_means = cell_log_means(_fitted_paths(stack, member, cells), cells)
    centres = [draws.mean(axis=1) for own, _, draws in log_means if own == row]
    expected[row, cells.used[row]] = np.exp(np.concatenate(centres))
    expected[~member.model.in_likelihood(cells)] = np.nan
    parameters = member.result.attrs.get("parameters", np.nansum(p_loo[row]))
    labelled = _labelled(cells, expected=expected, elpd=elpd)
    return labelled.sel(sex=sex, drop=True).assign(parameters=float(parameters))


def _fitted_paths(stack: Stack, member: Member[Model], cells: Cells) -> ModelPaths:
    """A classical fit keeps only draws, so its maximum is found again for an exact deviance."""
    if "deviance" in member.result.attrs and not member.misses:
        job = stack.settings.job(member.model, member.candidate, cells, member.sexes)
        if (estimates := member.model.refitter(job)(cells)) is not None:
            return member.model.paths(member.candidate, estimates, CENTRAL)
    return member.fitted_paths()


def _labelled(cells: Cells, **arrays: np.ndarray) -> xr.Dataset:
    labels = {"sex": list(cells.sexes), "age": cells.ages, "year": cells.years}
    return xr.Dataset({name: (AXES, array) for name, array in arrays.items()}, labels)
