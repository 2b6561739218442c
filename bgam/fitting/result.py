"""The result of `bgam.fit`."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.caveats import Caveat, Labelled, as_attrs, marked, to_records, warn
from bgam.core.display import card
from bgam.core.limits import MAX_YEARS
from bgam.core.options import check_choice, fraction, whole
from bgam.fitting import description, saved, summaries
from bgam.fitting.arviz_tree import arviz_tree, for_installed_arviz
from bgam.fitting.assumptions import earlier_model_caveats, scenario_caveats
from bgam.fitting.layer import Layer
from bgam.fitting.one_year.risk import one_year_risk
from bgam.fitting.predictive_check import MARGINS
from bgam.fitting.settings import MAX_SEED, Settings
from bgam.fitting.stack import SCENARIO_RULES, Stack
from bgam.forecasting.forecast import Forecast
from bgam.forecasting.quantities.interest import Interest
from bgam.forecasting.scenarios.fading import FADING
from bgam.forecasting.scenarios.shocks import Shocks
from bgam.forecasting.scenarios.target import Target
from bgam.models.interface import Member
from bgam.storage import netcdf
from bgam.storage.atomic import PathLike


class Fit:
    """Fitted models and the weights that stack them. Made by `bgam.fit` or `bgam.load`.

    With several populations or a reference, the stack is their common part, and the fit also holds
    each population's departure from it. The weights and the components are then the stack's.

    Attributes
    ----------
    data : xarray.Dataset
        The deaths and exposures as they were given.
    notes : tuple of str
        What was rounded or left out of them.
    caveats : tuple of str
        What a reader of any result must be told, such as a model that did not converge.

    Examples
    --------
    >>> fit.settings["transition_ages"]
    (90,)
    """

    def __init__(
        self,
        *,
        data: xr.Dataset,
        settings: Settings,
        members: Sequence[Member],
        weights: Floats,
        scores: Floats,
        notes: Sequence[str],
        caveats: Sequence[str],
        scenario_rules: int = SCENARIO_RULES,
        fading: Mapping[str, Any] | None = None,
    ) -> None:
        self.data, self.notes, self.caveats = data, tuple(notes), tuple(map(Caveat.of, caveats))
        stack = Stack(
            data, settings, list(members), weights, scores, scenario_rules, fading or FADING
        )
        self._settings, self._layer = settings, Layer(stack)
        self._common: Fit | None = None

    def _under(
        self,
        layer: Layer,
        data: xr.Dataset,
        settings: Settings,
        notes: Sequence[str],
        caveats: Sequence[Caveat],
    ) -> "Fit":
        """A fit of other data, whose common part is this one."""
        fit = copy.copy(self)
        fit.data, fit.notes, fit.caveats = data, tuple(notes), tuple(caveats)
        fit._settings, fit._layer, fit._common = settings, layer, self
        return fit

    @property
    def _stack(self) -> Stack:
        return self._layer.stack

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the fit, with the defaults that were taken from the data."""
        return self._settings.as_dict()

    @property
    def weights(self) -> xr.DataArray:
        """Stacking weights by transition age; by sex too if fitted apart, by model if several.

        The coordinate `computed` is as in `compare`.
        """
        settings = self._stack.settings
        wanted = {
            "sex": not settings.joint,
            "model": len(settings.models) > 1 or not settings.transition_ages,
            "transition_age": settings.transition_ages,
        }
        dims = [name for name, varies in wanted.items() if varies]
        table = self.compare().set_index(dims)[["weight", "computed"]].to_xarray()
        return self._marked(table.set_coords("computed")["weight"])

    @property
    def common(self) -> "Fit":
        """The fit of all populations together, or the reference; of one population, this fit."""
        return self._common or self

    def actual_over_expected(self, level: float = 0.9, *, by: str = "age") -> pd.DataFrame:
        """A population's deaths over those expected at the reference's or the common rates.

        There is a row for each sex and band of five ages, and one for all ages, with `actual`,
        `expected` and their `crude` ratio. `median`, `lower` and `upper` are the ratio that the
        model estimates, and its interval of probability `level`. With `by="year"` there is a row
        for each sex and calendar year instead.

        Examples
        --------
        >>> scheme = data.sel(sex=["male"], age=slice(60, 95), year=slice(2015, None)) / 500
        >>> fitted = bgam.fit(scheme, reference=fit, preview=True, draws=100, progress=False)
        >>> fitted.actual_over_expected()["ages"].tolist()[-2:]
        ['95', 'all']
        """
        check_choice("grouping", by, ("age", "year"))
        table = self._layer.actual_over_expected(fraction("level", level, 0.01, 0.999), by)
        if table.empty:
            raise ValueError(
                "Only a fit of several populations, or one with reference=, has expected deaths. "
                "For this one see fit.residuals(by='age')."
            )
        return self._marked(table)

    def compare(self) -> pd.DataFrame:
        """PSIS-LOO and the weight of each model.

        `high_pareto_k` counts the cells with k above 0.7, whose leave-one-out density is rough.
        With leave-future-out weights, `elpd_lfo` is the log density of the held-back cells.
        `computed` says whether a row is from an "exact" sample, a "preview" or a classical
        "estimate". A candidate that was previewed for its weight alone has none in the forecast.

        Examples
        --------
        >>> fit.compare()["weight"].tolist()
        [1.0]
        """
        return self._marked(description.comparison(self._stack))

    def diagnostics(self) -> pd.DataFrame:
        """The worst R-hat, bulk ESS and tail ESS over each model's parameters, and its divergences.

        A model has `converged` with R-hat at most 1.02, both ESS at least 400 and at most 0.5% of
        its draws divergent. `attempts` counts the runs that it took. A preview has none of these.

        Examples
        --------
        >>> "min_ess_tail" in fit.diagnostics()
        True
        """
        return self._marked(description.diagnostics(self._stack, self._layer.members))

    def posterior(
        self,
        transition_age: int | None = None,
        sex: str | None = None,
        *,
        model: str | None = None,
        log_likelihood: bool = True,
    ) -> xr.DataTree:
        """One model's draws, as a tree in ArviZ's layout. To call ArviZ itself, use `to_arviz`.

        Name the `sex` where the sexes were fitted apart, and the `model` where there are several.
        Any departures are a `model` too, by their name in `diagnostics`. A candidate that was only
        previewed is sampled now. The log likelihood takes 8 bytes for each cell and draw.

        Examples
        --------
        >>> fit.posterior(90, log_likelihood=False)["posterior"]["period_effect"].dims
        ('chain', 'draw', 'sex', 'year')
        """
        return self._tree(self._member(transition_age, sex, model), log_likelihood)

    def to_arviz(
        self,
        transition_age: int | None = None,
        sex: str | None = None,
        *,
        model: str | None = None,
        log_likelihood: bool = True,
        seed: int = 1,
    ) -> Any:
        """One model's draws and predictive deaths, in the form that the installed ArviZ takes.

        That is an InferenceData before ArviZ 1, and a DataTree since. The model is chosen as in
        `posterior`. The predictive deaths take as much memory as the log likelihood. The paper's
        and the adaptive model also have the groups `prior` and `log_prior`.

        Examples
        --------
        >>> import arviz
        >>> table = arviz.summary(fit.to_arviz(90), var_names=["period_innovation_sd"])
        >>> table.index.tolist()
        ['period_innovation_sd[female]', 'period_innovation_sd[male]']
        """
        member, seed = self._member(transition_age, sex, model), whole("seed", seed, 0, MAX_SEED)
        return for_installed_arviz(self._tree(member, log_likelihood, np.random.default_rng(seed)))

    def _tree(
        self, member: Member, log_likelihood: bool, random: np.random.Generator | None = None
    ) -> xr.DataTree:
        groups = self._layer.arviz_groups(member, log_likelihood, random)
        if random is not None:
            groups |= member.model.prior_groups(member, random)
        own = self._later_caveats(member.candidate.transition_age, member.candidate.model)
        return arviz_tree(member, groups, {"model": member.label} | as_attrs([*self.caveats, *own]))

    def _later_caveats(self, transition_age: int | None, model: str | None) -> list[Caveat]:
        caveats = self._stack.unweighted_caveats(transition_age, model)
        warn(caveats, stacklevel=4)
        return caveats

    def _member(self, transition_age: int | None, sex: str | None, model: str | None) -> Member:
        members: list[Member] = [
            *compress(self._stack.members, self._stack.chosen(transition_age, model)),
            *(member for member in self._layer.members if member.candidate.model == model),
        ]
        members = [member for member in members if sex is None or sex in member.sexes]
        if len(members) != 1:
            sexes = ", ".join(map(repr, self._stack.data.sex.values.tolist()))
            models = ", ".join(map(repr, self.diagnostics()["model"].unique()))
            raise ValueError(
                f"{len(members)} models match. Name one with sex= ({sexes}) where the sexes were "
                f"fitted apart, model= ({models}), and the transition age, if the model has any."
            )
        if members[0].has_draws:
            return members[0]
        return self._stack.sampled(self._stack.members.index(members[0]))

    def forecast(
        self,
        to: int,
        *,
        seed: int = 1,
        draws: int | None = None,
        transition_age: int | None = None,
        target: Target | None = None,
        shocks: Shocks | None = None,
    ) -> Forecast:
        """Rates to age 125, from the first fitted year to the year `to`.

        Each draw is a whole path from one model, chosen by weight.

        Parameters
        ----------
        seed
            For the choice of draws and for future innovations.
        draws
            As many as each model has, by default. More reuse them with new innovations.
        transition_age
            Use only this transition age.
        target
            A long-term rate of improvement to converge to.
        shocks
            What the fit's shock years leave behind. By default a shock at the end of the data
            fades at an estimated rate; `Shocks(half_life=None)` asks for no remainder.

        Examples
        --------
        >>> fit.forecast(2040, target=bgam.Target(0.012)).to
        2040
        """
        draws = self._settings.draws if draws is None else draws
        common = self._stack.scenario(draws, seed, transition_age, target, shocks)
        own = self._layer.laid_over(common, seed)
        options = {"seed": seed, "transition_age": transition_age, "target": target}
        forecast = Forecast(
            own.paths,
            to=to,
            data=self.data,
            caveats=self.caveats,
            settings={"fit": self.settings, **options, "shocks": own.shocks},
            basis=replace(own.basis, of_counts=self._layer.findings),
            assumptions=partial(self._layer.assumptions, common),
        )
        caveats = [
            *earlier_model_caveats([*self._stack.members, *self._layer.members]),
            *self._stack.unweighted_caveats(transition_age),
            *scenario_caveats(common, forecast.to),
            *self._layer.common_caveats(common, forecast.to),
        ]
        return forecast._with_caveats(caveats)

    def one_year_risk(
        self,
        age: float | Iterable[float] = 65,
        *,
        interest: Interest,
        simulations: int = 1000,
        year: int | None = None,
        target: Target | None = None,
        seed: int = 1,
        executor: Any = None,
        workers: int | None = None,
        checkpoint: PathLike | None = None,
        progress: bool = True,
        **terms: Any,
    ) -> xr.DataArray:
        """The value of an annuity after one more year's data, by (draw, sex).

        Each draw simulates next year's deaths, fits the model again with this fit's settings, and
        values the annuity on the central projection (Richards, Currie and Ritchie, 2014).

        Parameters
        ----------
        age, interest, **terms
            As for `Forecast.annuity`, whose other options go in `terms`, such as `frequency=12`.
        simulations
            The number of draws.
        year
            The annuity is valued at the start of this year. By default it is the simulated one,
            the first after the data.
        target
            A long-term rate that every projection converges to, as in `forecast`.
        seed, executor, workers, checkpoint, progress
            As in `fit`. The same seed gives the same draws, wherever they run.

        Returns
        -------
        xarray.DataArray
            NaN where a refit failed. Its coordinates hold, by sex: `base`, the value on today's
            data; `percentile`, the 99.5th; `percentile_error`, the Monte Carlo standard error of
            that; `capital`, the percentile over the mean, less 1; and `failed`, a count.

        Examples
        --------
        >>> males, quietly = data.sel(sex=["male"]), {"workers": 1, "progress": False}
        >>> classical = bgam.fit(males, model="lee-carter", draws=100, **quietly)
        >>> risk = classical.one_year_risk(65, interest=0.03, simulations=20, **quietly)
        >>> risk.dims, risk["failed"].item()
        (('draw', 'sex'), 0)
        """
        if self._layer.members:
            raise ValueError(
                "One-year risk takes the fit of one population without a reference, as departures "
                "are not fitted again. For the risk in the trend that they share, use "
                "fit.common.one_year_risk(...)."
            )
        annuity = {"age": age, "interest": interest, "year": year, **terms}
        running = {"executor": executor, "workers": workers, "checkpoint": checkpoint}
        running["progress"] = progress
        return one_year_risk(self._stack, self.caveats, annuity, target, simulations, seed, running)

    def components(
        self,
        transition_age: int | None = None,
        *,
        model: str | None = None,
        to: int | None = None,
        seed: int = 1,
    ) -> xr.Dataset:
        """Draws of `age_effect`, `improvement`, `period_effect` and `cohort_effect`.

        They are the stack's, or one transition age's. The age terms cover the ages that every
        model drawn from has splines for; `to` carries the other two into the future. Of
        several models they are those of `model`, by default the one with the most weight.

        Examples
        --------
        >>> fit.components()["period_effect"].dims
        ('draw', 'sex', 'year')
        """
        if model is None:
            model = str(self.compare().groupby("model")["weight"].sum().idxmax())
        check_choice("model", model, self._stack.settings.models)
        paths = self._stack.paths(self._stack.settings.draws, seed, transition_age, model)
        last = paths.frame.last_fitted_year
        to = whole("to", last if to is None else to, last, last + MAX_YEARS)
        components = summaries.components(paths, to).assign_attrs(model=model)
        return marked(components, [*self.caveats, *self._later_caveats(transition_age, model)])

    @overload
    def residuals(self) -> xr.DataArray: ...
    @overload
    def residuals(self, *, by: str, level: float = 0.9) -> pd.DataFrame: ...

    def residuals(self, *, by: str | None = None, level: float = 0.9) -> Any:
        """Pearson residuals by any populations, sex, age and year; NaN where a cell was not fitted.

        With `by` "age", "year" or "cohort", they are summed up as a predictive check of one
        population: a table with a row for each sex and age, year or year of birth. It has the
        `actual` and `expected` deaths, their `ratio`, and the `scatter`, which is the root mean
        square of the row's residuals. The columns that end in `_lower` and `_upper` bound what
        deaths simulated from the model give, with probability `level`.

        Examples
        --------
        >>> fit.residuals().dims
        ('sex', 'age', 'year')
        >>> fit.residuals(by="cohort").columns[:5].tolist()
        ['sex', 'cohort', 'actual', 'expected', 'ratio']
        """
        if by is None:
            return self._marked(self._layer.residuals())
        check_choice("grouping", by, MARGINS)
        if self.common is not self:
            raise ValueError(
                "The predictive check is of one population's own model. Use fit.common for that of "
                "the sum or the reference, or see fit.actual_over_expected()."
            )
        return self._marked(self._layer.predictive_check(by, fraction("level", level, 0.01, 0.999)))

    def save(self, path: PathLike) -> None:
        """Write a netCDF file from which `bgam.load` restores the whole fit."""
        netcdf.write(path, "fit", *self._stored())

    def _stored(self) -> saved.Contents:
        groups, settings = self._layer.stored()
        return {"data": self.data} | groups, settings | {
            "options": saved.options_record(self._settings),
            "notes": self.notes,
            "caveats": to_records(self.caveats),
        }

    def __repr__(self) -> str:
        return "\n".join([*describe(self), *(f"  Caution: {caveat}" for caveat in self.caveats)])

    def _repr_html_(self) -> str:
        table = self.diagnostics().assign(weight=self.compare()["weight"])
        lines = [line.strip() for line in describe(self)]
        return card(lines, description.brief(table), self.caveats)

    def _marked(self, result: Labelled) -> Labelled:
        return marked(result, self.caveats)


def describe(fit: Fit) -> list[str]:
    """A fit's models, weights, convergence and notes in words, without its caveats."""
    notes = [*fit.notes, *earlier_model_caveats([*fit._stack.members, *fit._layer.members])]
    return fit._layer.description() + [f"  Note: {note}" for note in notes]


def model_table(fit: Fit) -> pd.DataFrame:
    """Each model's diagnostics, any score and weight, and whether a forecast has it `in_use`."""
    tables = (one.astype({"transition_age": float}) for one in (fit.diagnostics(), fit.compare()))
    table = pd.merge(*tables, how="left")
    return table.assign(in_use=table["weight"].ne(0) | (fit._stack.settings.exact == "all"))


def layer_of(fit: Fit) -> Layer:
    """A fit's stack and any departures, for the packages that build on it."""
    return fit._layer
