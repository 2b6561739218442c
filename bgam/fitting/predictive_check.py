"""The fitted deaths of each age, year or cohort, beside deaths that the model itself simulates."""

import numpy as np
import pandas as pd
from scipy import sparse

from bgam.core.arrays import Floats
from bgam.core.cells import Cells
from bgam.core.negative_binomial import predictive
from bgam.core.within_groups import cell_rates
from bgam.fitting.stacked_paths import StackedPaths
from bgam.forecasting.paths.blocks import draw_blocks

MARGINS = ("age", "year", "cohort")


def has_cohorts(cells: Cells) -> bool:
    """Whether the cells are of single ages, but for any open group."""
    return not ((cells.ends - cells.ages > 1) & np.isfinite(cells.widths[0])).any()


def predictive_check(
    paths: StackedPaths, cells: Cells, by: str, level: float, random: np.random.Generator
) -> pd.DataFrame:
    """See `Fit.residuals`."""
    frame = paths.frame
    cells = cells.on_grid(np.intersect1d(cells.ages, frame.ages))
    rows, in_row = _rows(cells, by)
    deaths, counts = cells.deaths[cells.used], in_row.sum(axis=0)
    sex = np.nonzero(cells.used)[0]
    blocks = []
    for draws in draw_blocks(frame, len(cells.years)):
        rates = cell_rates(cells, np.exp(paths.log_rates(cells.years, draws)), frame.ages)
        mean = (rates * cells.exposure)[:, cells.used]
        log_dispersion = frame.log_dispersion[draws][:, sex]
        simulated = predictive(mean, log_dispersion, random, random)
        variance = mean + mean**2 * np.exp(-log_dispersion)
        squares = [(one - mean) ** 2 / variance for one in (deaths, simulated)]
        blocks.append([by_cell @ in_row for by_cell in (mean, simulated, *squares)])
    means, totals, real_squares, simulated_squares = map(np.concatenate, zip(*blocks, strict=True))

    def interval(values: Floats) -> Floats:
        return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)

    table = rows.assign(actual=deaths @ in_row, expected=means.mean(axis=0))
    table["ratio"] = table["actual"] / table["expected"]
    table["ratio_lower"], table["ratio_upper"] = interval(totals) / table["expected"].to_numpy()
    table["scatter"] = np.median(np.sqrt(real_squares / counts), axis=0)
    table["scatter_lower"], table["scatter_upper"] = interval(np.sqrt(simulated_squares / counts))
    table.attrs["level"] = level
    return table


def _rows(cells: Cells, by: str) -> tuple[pd.DataFrame, sparse.csr_array]:
    """The labels of the table's rows, and by (used cell, row) whether the cell counts in it."""
    if by == "cohort" and not has_cohorts(cells):
        raise ValueError(
            'Ages are in groups, so each count mixes several cohorts. Use by="age" or by="year".'
        )
    sex, place, column = np.nonzero(cells.used)
    age, year = cells.ages[place], cells.years[column]
    label = {"age": age, "year": year, "cohort": year - age}[by]
    kept = np.arange(len(sex))
    if by == "cohort":  # an open group is of no one cohort
        kept = np.flatnonzero(cells.ends[place] - age == 1)
    pairs, row = np.unique(np.column_stack([sex, label])[kept], axis=0, return_inverse=True)
    labels = pd.DataFrame({"sex": np.array(cells.sexes)[pairs[:, 0]], by: pairs[:, 1]})
    shape = len(sex), len(pairs)
    return labels, sparse.csr_array((np.ones(len(kept)), (kept, row.ravel())), shape=shape)
