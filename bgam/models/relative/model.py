"""The model of relative risks behind the interface of all models of departures.

A first job samples what the populations share. Their own coefficients follow, block by block.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats
from bgam.core.assumptions import Assumption
from bgam.core.caveats import Caveat, Kind
from bgam.core.populations import by_population, ranks, total
from bgam.core.words import listed
from bgam.models.departures import DepartureModel, Setting
from bgam.models.interface import Job, Member
from bgam.models.relative import ages, likelihood, processes, reference
from bgam.models.relative.assumptions import findings, judgements
from bgam.models.relative.blocks import Block
from bgam.models.relative.design import Pooled, design_for
from bgam.models.relative.mode import ODD_SIZE
from bgam.models.relative.prior import FOLLOWING, SCALES, Prior, order_terms
from bgam.models.relative.ratios import RelativeRatios
from bgam.models.relative.shared import blocks_after, expansion_in, sample_shared

BLOCK_SIZE = 100
# Draws times populations that a fit keeps, at some 300 bytes each; and the fewest draws.
MOST_KEPT, FEWEST_KEPT = 1_500_000, 400
# Deaths that vary this many times as much as chance would make them are not counts of lives.
MOST_DISPERSION = 3.0
# A population that takes fewer of its proposals than this has hardly been corrected.
LEAST_ACCEPTANCE = 0.3
# Laplace's method errs a little for each population with few deaths, and over many that adds up.
FEWEST_MEAN_DEATHS, _ERRORS_ADD_UP_FROM = 10, 20
_STREAM = 0x4E1A


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockJob(Job):
    block: Block


@dataclass(frozen=True)
class RelativeModel(DepartureModel):
    name: str = "relative"
    description: str = (
        "by a relative risk that is smooth in age, lasts unless the data show a trend, and is "
        "drawn toward 1 where deaths are few"
    )
    version: int = 2
    constants: processes.Constants = field(
        default_factory=processes.CONSTANTS.copy, compare=False, repr=False
    )
    options: tuple[str, ...] = ("preview", "ordered")
    adds_up: bool = True

    def draws_kept(self, draws: int, populations: int) -> int:
        return min(draws, max(MOST_KEPT // populations // 100 * 100, FEWEST_KEPT))

    def sample(self, job: Job) -> xr.Dataset:
        if isinstance(job, BlockJob):
            random = np.random.default_rng([job.seed, _STREAM, 1, job.block.first])
            return job.block.sample(not job.preview, random)
        prior, cells = self.prior_and_cells(job)
        kept = self.draws_kept(job.draws, cells.deaths.shape[1])
        return sample_shared(prior, cells, job, kept, np.random.default_rng([job.seed, _STREAM]))

    def later_jobs(self, job: Job, first: xr.Dataset) -> list[Job]:
        series = by_population(job.cells, np.arange(len(job.cells.series)))
        jobs: list[Job] = []
        for block in blocks_after(first, *self.prior_and_cells(job), BLOCK_SIZE):
            own = job.cells.of_series(series[block.first : block.first + BLOCK_SIZE].ravel())
            jobs.append(BlockJob(**vars(replace(job, cells=own)), block=block))
        return jobs

    def joined(self, job: Job, first: xr.Dataset, later: Sequence[xr.Dataset]) -> xr.Dataset:
        prior, cells = self.prior_and_cells(job)
        expansion = expansion_in(first, prior, cells)
        dims = ("chain", "draw", "sex_term", "widening_term")
        shared = prior.named(first["z"].to_numpy())
        result = xr.Dataset({name: (dims[: v.ndim], v) for name, v in shared.items()})
        result = result.merge(xr.concat(later, "population")).assign(
            size=first["size"],
            postponed=("year", prior.postponed),
            widening_by_year=(("widening_term", "year_from_first"), prior.widening.by_year),
            widening_last_trend=("widening_term", prior.widening.last_trend),
        )
        result = result.merge(prior.design.variables(job.cells.distinct_sexes))
        if prior.order_terms.size:
            result["order_terms"] = (("population", "order_term"), prior.order_terms)
        if job.common_rates is not None:
            departure = prior.departures(prior.named(first["mode"].to_numpy()))[0]
            response = reference.response(departure, expansion)
            expected = reference.expected_in_all(job.cells, job.common_rates)[cells.places]
            result = result.assign(
                response=(("population", "term", "pooled_cell"), response),
                expected=("pooled_cell", expected),
                pooled_cell=("pooled_cell", cells.places),
            )
        # A file comes back in C order, and sums over another order differ in their last bits.
        result = result.copy(data={k: np.ascontiguousarray(v) for k, v in result.items()})
        has_data = cells.expected.any(axis=0)
        return result.assign_attrs(
            first.attrs,
            populations_with_data=int(has_data.sum()),
            deaths=float(cells.deaths.sum()),
            seconds=sum(one.attrs["seconds"] for one in (first, *later)),
            dispersion=likelihood.dispersion(expansion.deaths, expansion.means),
            years_of_age_per_log_rate=ages.postponement(job.common or total(job.cells))[1],
        )

    def prior_and_cells(self, job: Job) -> tuple[Prior, Pooled]:
        years = job.cells.years - job.cells.years[0]
        roots = processes.own_roots(years[-1] + 1, self.constants)[:, years]
        ratios = (np.array(SCALES[f"{kind}_to_drifting"][0]) for kind in ("wandering", "passing"))
        usual = np.tensordot(processes.shares_of_change(*ratios) ** 2, roots @ roots.mT, 1)
        design, cells = design_for(job.cells, job.common_rates, usual)
        averaged = design.averages @ roots
        pace, _ = ages.postponement(job.common or total(job.cells))
        order: Floats = np.empty((cells.deaths.shape[1], 0))
        if self.ordered is not None:
            order = order_terms(ranks(job.cells, self.ordered))
        prior = Prior(
            design,
            own_changes=averaged @ averaged.mT,
            widening=processes.Widening.over(years[-1] + 1, self.constants),
            widening_by_sex=processes.sex_loadings(design.by_sex, self.constants),
            postponed=pace * (years - design.averages[0] @ years),
            slide=ages.slide(job.cells, design.by_age),
            order_terms=order,
        )
        return prior, cells

    def ratios(self, result: xr.Dataset, setting: Setting) -> RelativeRatios:
        return RelativeRatios(result, setting, self.constants)

    def assumptions(self) -> list[Assumption]:
        return judgements(self.constants)

    def fitted_assumptions(self, result: xr.Dataset) -> list[Assumption]:
        return findings(result, self.constants)

    def without_trends(self, result: xr.Dataset) -> xr.Dataset:
        random = np.random.default_rng(_STREAM)
        drawn = {
            "widening": random.standard_normal(result["widening"].shape),
            "following": random.normal(*FOLLOWING, result["following"].shape),
            "changes": np.broadcast_to(np.float32(0), result["changes"].shape),
        }
        return result.assign({name: (result[name].dims, one) for name, one in drawn.items()})

    def arviz_groups(
        self, job: Job, result: xr.Dataset, log_likelihood: bool, random: np.random.Generator | None
    ) -> dict[str, xr.Dataset]:
        prior, cells = self.prior_and_cells(job)
        draws = coefficients_of(prior, result)
        return likelihood.arviz_groups(cells, result, draws, log_likelihood, random)

    def not_converged(self, result: xr.Dataset) -> list[str]:
        seldom_moved = result["acceptance"].to_numpy() < LEAST_ACCEPTANCE
        return result["population"].to_numpy()[seldom_moved].tolist()

    def caveats(self, members: Sequence[Member]) -> list[Caveat]:
        result, caveats = members[0].result, []
        names = result["population"].to_numpy()
        if result.attrs["dispersion"] > MOST_DISPERSION:
            text = (
                f"Deaths vary {result.attrs['dispersion']:.0f} times as much about the fitted "
                "departures as chance would make them, so the intervals are too narrow. Check that "
                "they count people and not amounts or policies, and look for breaks in the data."
            )
            caveats.append(Caveat(text, Kind.DATA))
        if len(odd := names[result["size"].to_numpy() > ODD_SIZE]):
            text = (
                f"Mortality in {listed(odd)} departs from the common rates far more than "
                "elsewhere, in level or over time. It was left out of the scales and trend that "
                "the populations share, and has wider intervals. Check its data."
            )
            caveats.append(Caveat(text, Kind.DATA))
        count = result.attrs["populations_with_data"]
        if count >= _ERRORS_ADD_UP_FROM and result.attrs["deaths"] < FEWEST_MEAN_DEATHS * count:
            text = (
                f"The {count:,} populations have only {result.attrs['deaths'] / count:.1f} deaths "
                "each on average. With so few, the spread between them is only approximate and "
                "tends to be overstated, which R-hat and ESS cannot show. Join the smallest, or "
                "give more years."
            )
            caveats.append(Caveat(text, Kind.DATA))
        if rough := self.not_converged(result):
            text = (
                f"Not converged: the departure of {listed(rough)} is far from normal, and its "
                "draws are only approximate. Check its data, or join it to another population."
            )
            caveats.append(Caveat(text, Kind.NOT_CONVERGED))
        return caveats


def coefficients_of(prior: Prior, result: xr.Dataset) -> Iterator[Floats]:
    """Each draw's coefficients by (population, term), the chains one after another."""
    drawn = {str(k): v.to_numpy() for k, v in result.items() if "draw" in v.dims}
    count = result.sizes["population"]
    for draw in np.ndindex(result.sizes["chain"], result.sizes["draw"]):
        one = {name: values[draw] for name, values in drawn.items()}
        departure = prior.departures(one)[0]
        coefficients = one["lasting"].reshape(count, -1) @ departure.loading.T
        coefficients[:, departure.changing] += one["changes"].reshape(count, -1)
        yield coefficients
