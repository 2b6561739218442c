"""The classical models behind the interface of all models. Each takes one sex at a time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bgam.core.arrays import Bools, Floats
from bgam.core.assumptions import Assumption, Source
from bgam.core.caveats import Caveat, Kind
from bgam.core.cells import Cells
from bgam.core.within_groups import with_shares
from bgam.errors import DataError
from bgam.models.candidate import Candidate
from bgam.models.classical import estimates
from bgam.models.classical.paths import ClassicalPaths
from bgam.models.classical.poisson import UsedCells
from bgam.models.classical.series import COHORT_SERIES_IN_WORDS, from_middles
from bgam.models.classical.terms import Fitted, Terms
from bgam.models.interface import Job, Member, Model, Refit
from bgam.models.paths import Parameters
from bgam.models.selection import Selection, usable_cells

OLDEST_FITTED_AGE = 99
_FEWEST_AGES, _FEWEST_YEARS = 5, 8
_DIMENSIONS = {
    "age_level": ("age",),
    "jump_off": ("age",),
    "age_loading": ("age", "index"),
    "period_index": ("index", "year"),
    "period_drift": ("index",),
    "period_step_root": ("index", "innovation"),
    "cohort_effect": ("cohort",),
}


@dataclass(frozen=True, kw_only=True)
class ClassicalModel(Model):
    """A member of the age-period-cohort family.

    With `from_observed` its forecast starts from the observed rates, and not the fitted ones.
    With `antithetic` the draws of its fitted rates are centred exactly on the estimate. A
    cohort effect that spans more than `widest_cohort_range` gets a caveat.
    """

    terms: Terms
    from_observed: bool = False
    antithetic: bool = False
    widest_cohort_range: float = np.inf

    @property
    def takes_groups(self) -> bool:
        return self.terms.cohort is None

    def select(self, cells: Cells, without_years: Collection[int]) -> Selection:
        inside = (cells.ages >= self.youngest) & (
            cells.ages + cells.widths[0] <= OLDEST_FITTED_AGE + 1
        )
        if not cells.used[:, inside].any():
            raise self._too_few("The data have none at those ages.")
        chosen = usable_cells(
            with_shares(cells).on_grid(cells.ages[inside]),
            without_years,
            self.window,
            _FEWEST_YEARS,
            of_groups=f"{self.name} takes each age group for its middle age.",
        )
        if not inside.all():
            first, last = chosen.cells.single_ages[[0, -1]]
            text = f"{self.name} is fitted to ages {first} to {last}."
            if cells.ages[0] < self.youngest:
                text += f" It is not meant for ages below {self.youngest}."
            chosen.note(text)
        if chosen.cells.grouped and not self.takes_groups:
            raise DataError(
                f"The ages are in groups, and {self.name} needs single years of age to tell "
                'cohorts apart. Use model="adaptive".'
            )
        return chosen

    def in_likelihood(self, cells: Cells) -> Bools:
        kept, birth_years = cells.used, cells.years - cells.ages[:, None]
        for used in kept if self.terms.cohort else ():
            used[used.copy()] = estimates.outside_corners(birth_years[used])
        return kept

    def check(self, cells: Cells) -> list[Caveat]:
        for sex, used, deaths in zip(cells.sexes, cells.used, cells.deaths, strict=True):
            ages, years = used.any(axis=1).sum(), used.any(axis=0).sum()
            if ages < _FEWEST_AGES or years < _FEWEST_YEARS or not deaths.any():
                raise self._too_few(
                    f"The {sex} data have {deaths.sum():.0f} deaths over {years} years and {ages} "
                    "such ages."
                )
        return []

    def sample(self, job: Job) -> xr.Dataset:
        cells, grid = job.cells, _grid(job.cells)
        fitted, rng = estimates.maximum_likelihood(self.terms, _used(cells)), job.random()
        drawn = estimates.drawn_estimates(fitted, job.draws, rng, self.antithetic)
        draws = self._path_parameters(cells, fitted, drawn, rng)
        variables = {
            name: (("chain", "draw", "sex", *_DIMENSIONS.get(name, ())), values[None, :, None])
            for name, values in draws.items()
        }
        attrs: dict[str, float | str] = {
            "converged": int(fitted.estimate.converged),
            "deviance": fitted.estimate.deviance,
            "parameters": fitted.estimate.root.shape[1],
        }
        if not self.terms.level:  # `age_level` is then the same for every population.
            attrs["keyed_by"] = "period_index"
        result = xr.Dataset(variables, {"sex": list(cells.sexes)}, attrs)
        firsts = {
            "age": grid.ages[0],
            "year": grid.years[0],
            "cohort": grid.years[0] - grid.ages[-1],
        }
        sizes = {str(dim): size for dim, size in result.sizes.items() if dim != "sex"}
        return result.assign_coords(
            {dim: firsts.get(dim, 0) + np.arange(n) for dim, n in sizes.items()}
        )

    def refitter(self, job: Job) -> Refit:
        start = estimates.maximum_likelihood(self.terms, _used(job.cells))

        def refit(cells: Cells) -> Parameters | None:
            fitted = estimates.refitted(start, _used(cells))
            if not fitted.estimate.converged:
                return None
            central = self._path_parameters(cells, fitted, fitted.estimate.best[None], None)
            return {name: values[:, None] for name, values in central.items()}

        return refit

    def _path_parameters(
        self, cells: Cells, fitted: Fitted, drawn: Floats, rng: np.random.Generator | None
    ) -> dict[str, Floats]:
        """By (draw, ...), at single ages."""
        grid = _grid(cells)
        draws = estimates.path_parameters(self.terms, fitted, drawn, grid, rng)
        if self.from_observed:
            draws["jump_off"] = estimates.jump_off(draws, fitted.cells, grid, rng)
        if cells.grouped:
            groups = cells.on_grid(cells.ages[cells.used.any(axis=(0, 2))])
            between, middles = from_middles(groups, grid.ages), fitted.cells.ages - grid.ages[0]
            for name in {"age_level", "age_loading", "jump_off"} & set(draws):
                draws[name] = np.einsum("am,dm...->da...", between, draws[name][:, middles])
        return draws

    def paths(
        self, candidate: Candidate, parameters: Parameters, seed: tuple[int, ...]
    ) -> ClassicalPaths:
        return ClassicalPaths(candidate, parameters, seed, self.terms.log_rate)

    def assumptions(self) -> list[Assumption]:
        start = "observed rates of the last three years" if self.from_observed else "fitted rates"
        walk = "A random walk with drift. Its drift and volatility are those of all fitted years"
        rows = {"Period indices": walk, "The forecast starts from": f"The {start}"}
        if self.terms.cohort:
            rows["Later cohorts"] = COHORT_SERIES_IN_WORDS[self.terms.cohort]
        rows["Ages above those fitted"] = "A straight line in logit m through the 15 oldest"
        return [Assumption(name, value, Source.JUDGEMENT) for name, value in rows.items()]

    def caveats(self, members: Sequence[Member]) -> list[Caveat]:
        caveats = []
        for member in members if self.terms.cohort else ():
            spread = np.ptp(member.result["cohort_effect"].mean(["chain", "draw"]).to_numpy())
            if spread > self.widest_cohort_range:
                text = (
                    f"Cohort effects are implausibly large ({member.label}): they span a factor of "
                    f"{np.exp(spread):.1f} in death rates. The other terms cancel them within the "
                    "data but not after it, so the forecast may be years of life expectancy out. "
                    'Use model="plat" or "apci".'
                )
                caveats.append(Caveat(text, Kind.LARGE_COHORT_EFFECTS))
        return caveats

    def _too_few(self, found: str) -> DataError:
        return DataError(
            f"{self.name} needs deaths over {_FEWEST_YEARS} years and {_FEWEST_AGES} single ages "
            f"between {self.youngest} and {OLDEST_FITTED_AGE}. {found} Give it more data, or "
            "leave the model out."
        )


def _used(cells: Cells) -> UsedCells:
    """One sex's, each group at its middle age."""
    _, age, year = np.nonzero(cells.used)
    middles = (cells.ages + cells.ends - 1) // 2
    counts = cells.deaths[cells.used], cells.exposure[cells.used]
    return UsedCells.of(middles[age], cells.years[year], *counts)


def _grid(cells: Cells) -> estimates.Grid:
    end = cells.ends[cells.used.any(axis=(0, 2))][-1]
    return estimates.Grid(np.arange(cells.ages[0], end), cells.years)
