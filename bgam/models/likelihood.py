"""The likelihood of each cell under each draw, and its leave-one-out density."""

from collections.abc import Iterator

import numpy as np

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.core.negative_binomial import log_likelihood
from bgam.core.within_groups import cell_rates
from bgam.models.paths import ModelPaths
from bgam.sampling.psis import psis_loo

_RATES_AT_ONCE = 1_000_000
# Few enough to stay in the processor's cache.
_DENSITIES_AT_ONCE = 100_000


def leave_one_out(paths: ModelPaths, cells: Cells) -> dict[str, tuple[str, Floats]]:
    """PSIS-LOO for each used cell, as the variables of a member's result."""
    by_sex: list[list[Floats]] = [[] for _ in cells.series]
    for sex, values in cell_log_likelihood(paths, cells):
        by_sex[sex].append(np.array(psis_loo(values)))
    columns = np.hstack([part for parts in by_sex for part in parts])
    names = ("elpd", "p_loo", "pareto_k")
    return {name: ("cell", values) for name, values in zip(names, columns, strict=True)}


def cell_log_likelihood(paths: ModelPaths, cells: Cells) -> Iterator[tuple[int, Floats]]:
    """For runs of the used cells of one sex: the sex's place, and log p by (cell, draw)."""
    densities = [log_likelihood(draws) for draws in paths.log_dispersion.T]
    for sex, deaths, log_mean in cell_log_means(paths, cells):
        yield sex, densities[sex](np.round(deaths), log_mean)


def cell_log_means(paths: ModelPaths, cells: Cells) -> Iterator[tuple[int, Floats, Floats]]:
    """Likewise: the sex's place, the deaths, and the log of their mean by (cell, draw).

    A few ages are computed at a time, so that the whole matrix is never held.
    """
    step = max(_RATES_AT_ONCE // (paths.log_dispersion.size * len(cells.years)), 1)
    for rows in np.split(
        np.arange(len(cells.ages)), np.flatnonzero(np.diff(cells.ages // step)) + 1
    ):
        some = cells.on_grid(cells.ages[rows])
        log_rates = paths.log_rates(some.single_ages, cells.years, slice(None))
        if len(some.single_ages) > len(rows):
            log_rates = np.log(cell_rates(some, np.exp(log_rates), some.single_ages))
        draws = len(log_rates)
        size = max(_DENSITIES_AT_ONCE // draws, 1)
        for sex, exposure in enumerate(some.exposure):
            by_cell, used = log_rates[:, sex].reshape(draws, -1).T, np.flatnonzero(exposure > 0)
            for start in range(0, len(used), size):
                run = used[start : start + size]
                log_mean = by_cell[run]
                log_mean += np.log(exposure.ravel()[run, None])
                yield sex, some.deaths[sex].ravel()[run], log_mean
