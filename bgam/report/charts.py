"""The charts of a forecast, as PNG images for wide and for narrow screens."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bgam import plot
from bgam.plot.populations import grid_for, ranked_inches
from bgam.report.analyses import Analysis
from bgam.report.results import Results, at_age

NAMES = (
    *("life_expectancy", "life_expectancy_65", "probability_of_dying", "improvements"),
    *("observed_rates", "weights", "residuals", "looic", "components"),
)
POPULATION_NAMES = ("populations", "ranks")
_DPI = 130
_MOST_PANELS = 24
_CAVEAT_LETTERS_A_LINE = 50
_CAVEAT_LINE_INCHES = 0.15


@dataclass(frozen=True)
class Picture:
    """`narrow` has the panels of `wide` one under another. Some charts have none."""

    wide: bytes
    narrow: bytes | None
    description: str


@dataclass(frozen=True)
class _Chart:
    name: str
    draw: Callable[..., object]
    description: str
    columns: int
    rows: int = 1
    in_report: bool = True


def pictures(results: Results, analyses: Sequence[Analysis] = ()) -> dict[str, Picture]:
    """By name. Data that start at age 65 or later have no second chart of life expectancy."""
    below = _room_for_caveats(results)
    made = {}
    sexes = results.total.data.sizes["sex"]
    further = [_Chart(one.name, one.draw, one.title, sexes) for one in analyses]
    for chart in [*_charts(results), *further]:
        rows, columns = chart.rows, chart.columns
        wide = _png(chart, rows, columns, (1.6 + 4.4 * columns, 0.6 + 3.4 * rows + below))
        narrow = None
        if chart.in_report:
            narrow = _png(chart, columns, 1, (4.6, 0.3 + 3.2 * columns + below))
        made[chart.name] = Picture(wide, narrow, chart.description)
    return made | (_of_populations(results) if results.dims else {})


def _of_populations(results: Results) -> dict[str, Picture]:
    """One picture serves every width of screen."""
    age = results.life_expectancy["age"].values[0]
    title = f"Period life expectancy {at_age(age)}"
    draws = results.on_the_page(results.of_each).sel(age=age).assign_attrs(long_name=title, age=age)
    last = results.total.last_fitted_year
    count, sexes = draws[0, ..., 0, 0].size, draws.sizes["sex"]
    below = _room_for_caveats(results)
    figure = Figure(ranked_inches(count, sexes, below), dpi=_DPI, layout="constrained")
    plot.ranked(draws.sel(year=last), ax=figure.subplots(1, sexes))
    made = {"ranks": Picture(_packed(figure), None, f"{title} in {last}, ranked")}
    if count <= _MOST_PANELS and not results.has_many_populations:
        rows, columns, inches = grid_for(count, below)
        figure = Figure(inches, dpi=_DPI, layout="constrained")
        plot.small_multiples(draws, ax=figure.subplots(rows, columns, sharex=True, sharey=True))
        made["populations"] = Picture(_packed(figure), None, f"{title} in each population")
    return made


def _room_for_caveats(results: Results) -> float:
    return -(-len(" ".join(results.caveats)) // _CAVEAT_LETTERS_A_LINE) * _CAVEAT_LINE_INCHES


def _charts(results: Results) -> Iterator[_Chart]:
    fit, forecast, comparison = results.fit, results.total, results.comparison
    sexes = forecast.data.sizes["sex"]
    for name, age in zip(NAMES, results.life_expectancy["age"].values.tolist(), strict=False):
        title = f"Period life expectancy {at_age(age)}"
        draws = results.life_expectancy.sel(age=age).assign_attrs(long_name=title, age=age)
        compared = comparison is not None and age in set(comparison["age"])
        draw = partial(plot.fan, draws, official=results.official if compared else None)
        yield _Chart(name, draw, title, sexes)

    year, official = _year_for_q(results)
    draw = partial(plot.fan, forecast.q(year=year), official=official)
    yield _Chart("probability_of_dying", draw, f"Probability of dying by age in {year}", sexes)
    stacks = 1 if fit.settings["joint"] else fit.common.data.sizes["sex"]
    one = fit.common if results.dims else fit
    for name, source, description, columns in (
        ("improvements", forecast, "Yearly improvement by age and year", sexes),
        ("observed_rates", forecast.data, "Observed death rates by age", sexes),
        ("weights", fit.common, "The weight of each transition age", stacks),
        ("residuals", one, "Residuals by age and year", one.data.sizes["sex"]),
    ):
        yield _Chart(name, partial(getattr(plot, name), source), description, columns)
    yield _Chart("looic", partial(plot.looic, fit.common), "LOOIC", stacks, in_report=False)
    yield _Chart(
        "components", partial(plot.components, fit.common), "Components", 2, 2, in_report=False
    )


def _year_for_q(results: Results) -> tuple[int, xr.Dataset | None]:
    """The last future year for which the most variants give q, or else the forecast's last."""
    forecast, official = results.total, results.official
    if official is not None and "qx" in official:
        future = range(forecast.to, forecast.last_fitted_year, -1)
        given = official["qx"].reindex(sex=results.fit.data["sex"].values, year=future).notnull()
        variants = given.any(["sex", "age"]).sum("variant")
        if variants.any():
            return int(variants.idxmax("year")), official
    return forecast.to, None


@rc_context({"axes.titley": 1.0})  # which spares the search for a title's place
def _png(chart: _Chart, rows: int, columns: int, inches: tuple[float, float]) -> bytes:
    # A Figure that pyplot does not know of needs no window, whatever the user's backend.
    figure = Figure(inches, dpi=_DPI, layout="constrained")
    alike = chart.name not in ("looic", "components")
    chart.draw(ax=figure.subplots(rows, columns, squeeze=False, sharey=alike))
    for panel in figure.axes[1 : rows if columns == 1 else 0]:
        panel.set_ylabel(figure.axes[0].get_ylabel())
    return _packed(figure)


def _packed(figure: Figure) -> bytes:
    # Drawing once, where savefig would draw twice. A palette makes the file a third of the size.
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    packed = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(packed, "png", dpi=(_DPI, _DPI))
    return packed.getvalue()
