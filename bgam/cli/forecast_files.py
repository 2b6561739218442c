"""The report, the tables and the figures that `bgam forecast` writes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from bgam.core.caveats import with_column
from bgam.forecasting.forecast import Forecast
from bgam.forecasting.quantities.labelled import source_of
from bgam.parallel.tasks import progress_bar
from bgam.report import NAMES, POPULATION_NAMES, Results, analyses, pictures, report_html
from bgam.storage.outdir import OutputFolder
from bgam.storage.spreadsheets import write_csv

_MOST_BYTES_HELD = 500_000_000
_FIGURE = "figures/{}.png".format
_ALWAYS = ("fit.nc", "report.html", "life_expectancy.csv", "rates.csv", "forecast.xlsx")
_VARIANTS, _RATIOS = "variants.csv", "actual_over_expected.csv"
_TOTAL, _GAPS = "life_expectancy_total.csv", "gaps.csv"
_OF_POPULATIONS = (_TOTAL, _GAPS, *map(_FIGURE, POPULATION_NAMES))
OPTIONAL_FILES = (
    *(_VARIANTS, _RATIOS, *_OF_POPULATIONS),
    *(f"{name}.csv" for name in analyses.NAMES),
    *map(_FIGURE, analyses.NAMES),
)


def expected_files(has_populations: bool, has_reference: bool, has_variants: bool) -> list[str]:
    """Those that are known to be coming before the fit is made."""
    names = [*_ALWAYS, *map(_FIGURE, NAMES)]
    if has_variants:
        names.append(_VARIANTS)
    if has_populations:
        names += _OF_POPULATIONS
    if has_populations or has_reference:
        names.append(_RATIOS)
    return names


def write_results(results: Results, folder: OutputFolder, progress: bool) -> None:
    _hold_rates_if_small(results.total)
    further = analyses.analyses(results)
    writers = _tables(results, further)
    with progress_bar("Writing", progress, total=len(writers) + 1) as bar:
        # The report comes last, since it needs only parts of what the workbook works out.
        for name, write in writers.items():
            bar.set_postfix_str(name)
            with folder.writing(name) as path:
                write(path)
            bar.update()
        bar.set_postfix_str("report.html")
        images = pictures(results, further)
        with folder.writing("report.html") as path:
            path.write_text(report_html(results, images, further), encoding="utf-8")
        for name, image in images.items():
            with folder.writing(_FIGURE(name)) as path:
                path.write_bytes(image.wide)
        bar.update()


def _tables(
    results: Results, further: Sequence[analyses.Analysis]
) -> dict[str, Callable[[Path], object]]:
    """For each file's name, what writes it."""
    total = results.total
    with_rates = total if results.has_many_populations else results.forecast

    def csv_of(table: pd.DataFrame, caveats: Sequence[str]) -> Callable[[Path], object]:
        return partial(write_csv, with_column(table, caveats))

    writers: dict[str, Callable[[Path], object]] = {
        "life_expectancy.csv": partial(total.to_csv, result=results.of_each),
        "rates.csv": partial(with_rates.to_csv, result="rates"),
        "forecast.xlsx": total.to_excel,
    }
    if results.dims:
        writers[_TOTAL] = partial(total.to_csv, result=results.life_expectancy)
        writers[_GAPS] = partial(total.to_csv, result=results.gaps)
    if len(results.ratios):
        writers[_RATIOS] = csv_of(results.ratios, results.caveats)
    if results.comparison is not None:
        writers[_VARIANTS] = csv_of(results.comparison, results.caveats)
    for one in further:
        writers[f"{one.name}.csv"] = csv_of(one.figures, [one.figures.attrs.get("caveats", "")])
    return writers


def _hold_rates_if_small(forecast: Forecast) -> None:
    """Tables and charts then share one array of rates, and do not each compute them again."""
    frame = source_of(forecast).frame
    cells = frame.draws * len(frame.sexes) * len(frame.ages) * (forecast.to + 1 - frame.first_year)
    if 8 * cells <= _MOST_BYTES_HELD:
        _ = forecast.rates
