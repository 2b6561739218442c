"""The quantities taken from a forecast's paths, labelled."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bgam.core.arrays import Floats, Ints
from bgam.core.caveats import Caveat
from bgam.core.cells import Cells
from bgam.core.options import Labels, check_choice, choose, is_single, whole
from bgam.core.populations import series_cells
from bgam.forecasting.paths.blocks import BLOCK_CELLS, KINDS, Lines, RateSource, span
from bgam.forecasting.quantities import annuities, inequality, measures
from bgam.forecasting.quantities.counts import predictive_deaths
from bgam.forecasting.quantities.interest import Curve, Interest
from bgam.forecasting.quantities.labelling import Labeller
from bgam.forecasting.quantities.observed import crude_expectancy, crude_rates
from bgam.forecasting.quantities.payments import Annuity, payments_a_year
from bgam.lifetables import columns

Years = int | Iterable[int] | slice | None


class Quantities:
    """Draws of what follows from a set of paths; `Forecast` adds tables and files of them.

    Each takes `age` and `year` as one label, which drops the dimension, or as several. `year`
    defaults to every year, from the first fitted one. A "cohort" quantity follows those who are
    that age in that year along the same paths, past the horizon where need be. `convention` is
    "paper", for q = 1 − exp(−m), or "hmd". With several populations, their dimensions come between
    draw and sex.
    """

    def __init__(self, source: RateSource, data: xr.Dataset, caveats: Iterable[str]) -> None:
        self._shock_years: Sequence[int] = ()
        self._last_expectancies: dict[tuple[str, str], tuple[Lines, Floats]] = {}
        self._source, self.data, self.caveats = source, data, tuple(map(Caveat.of, caveats))

    @property
    def to(self) -> int:
        """The last year of the forecast."""
        return self._source.to

    @property
    def last_fitted_year(self) -> int:
        """The last year that the model was fitted to."""
        return int(self._source.frame.last_fitted_year)

    @cached_property
    def _observed(self) -> Cells:
        return series_cells(self.data, self._source.frame.labels)

    @cached_property
    def rates(self) -> xr.DataArray:
        """Central death rates m by (draw, sex, age, year). Computed on first use; read-only."""
        source = self._source
        if source.held is None:
            source.held = source.gather(lambda m: m, self._years())
        source.held.flags.writeable = False
        return self._rate_array(source.held, self._years())

    def deaths(self, exposure: xr.DataArray | xr.Dataset, *, seed: int = 1) -> xr.DataArray:
        """Predictive counts of deaths, by (draw, sex, age, year).

        Parameters
        ----------
        exposure
            Person-years over any of the forecast's populations, sexes, ages and years.
            NaN gives NaN.
        seed
            Sets the negative-binomial noise that is added to each draw's expected deaths.

        Examples
        --------
        >>> forecast.deaths(data["exposure"].sel(year=[2019])).dims
        ('draw', 'sex', 'age', 'year')
        """
        seed = whole("seed", seed, 0, 2**128)
        deaths = predictive_deaths(self._source, exposure, seed, self._observed)
        return deaths.assign_attrs(self._labeller().attrs("deaths", "Deaths", "deaths"))

    def q(
        self, age: Labels | None = None, *, year: Years = None, convention: str = "paper"
    ) -> xr.DataArray:
        """The probability of dying within a year of age, by (draw, sex, age, year).

        Examples
        --------
        >>> forecast.q(year=2030).dims
        ('draw', 'sex', 'age')
        """
        lines, frame = self._lines(age, year, "period", convention), self._source.frame
        lines = Lines(lines.ages, lines.years, "period", int(lines.ages.max()))

        def measure(m: Floats) -> Floats:
            return lines.pick(measures.probabilities(m, lines.followed, frame.sexes, convention))

        crude = crude_rates(self._observed, lines.followed, lines.labels)
        return self._labeller(age, year).array(
            self._source.follow(measure, lines),
            lines,
            ("q", "Probability of dying", "per person"),
            observed=measure(crude.swapaxes(0, 1)[:, None])[0],
            convention=convention,
        )

    def improvement(self, age: Labels | None = None, *, year: Years = None) -> xr.DataArray:
        """The yearly fall in mortality, 1 − m(t) / m(t − 1), by (draw, sex, age, year)."""
        frame = self._source.frame
        ages = choose("age", age, frame.ages)
        years = choose("year", year, self._years()[1:], "An improvement needs the year before.")
        covered = span(years.min() - 1, years.max())

        def measure(m: Floats) -> Floats:
            m = m[:, :, ages - frame.ages[0]]
            return 1 - m[..., years - covered[0]] / m[..., years - covered[1]]

        return self._labeller(age, year).array(
            self._source.gather(measure, covered),
            Lines(ages, years, "period", int(ages.max())),
            ("improvement", "Yearly improvement", "per year"),
        )

    def life_expectancy(
        self,
        age: Labels = 0,
        kind: str = "period",
        *,
        year: Years = None,
        convention: str = "paper",
    ) -> xr.DataArray:
        """Complete life expectancy at an exact age, by (draw, sex, year).

        Parameters
        ----------
        age
            One age, or several for a result with an age dimension.
        kind
            "period" holds each year's rates for life. "cohort" follows those who are that age
            in that year.
        year
            The years wanted; all by default.
        convention
            "paper" or "hmd", as for `bgam.life_table`.

        Returns
        -------
        xarray.DataArray
            Its coordinate `observed` holds the crude figure from the data, where there is one.

        Examples
        --------
        >>> forecast.life_expectancy(65, "cohort", year=2025).dims
        ('draw', 'sex')
        """
        lines = self._lines(age, year, kind, convention)
        return self._labeller(age, year).array(
            self._expectancies(lines, convention),
            lines,
            ("life_expectancy", f"{kind.capitalize()} life expectancy", "years"),
            observed=crude_expectancy(self._observed, lines, convention),
            convention=convention,
        )

    def slope_index(
        self,
        dim: str,
        age: int = 0,
        kind: str = "period",
        *,
        year: Years = None,
        order: Sequence[Any] | None = None,
        exposure: xr.DataArray | None = None,
        convention: str = "paper",
    ) -> xr.DataArray:
        """The slope index of inequality in life expectancy, in years, by (draw, sex, year).

        It is the rise from the bottom of the population to the top, along the straight line that
        best fits the groups' life expectancies. Each group counts by its share of the people of
        `age` and over in that year, or after the data in their last year.

        Parameters
        ----------
        dim
            The dimension of ordered groups, such as deciles of deprivation.
        age, kind, year, convention
            As for `life_expectancy`, with one age.
        order
            The labels from the bottom to the top. By default they go by their numbers.
        exposure
            Other sizes of the groups: over `dim`, and any of sex, age and year.

        Examples
        --------
        >>> regions.slope_index("region", order=["South", "North"], year=2030).dims
        ('draw', 'sex')
        """
        frame = self._source.frame
        labels = inequality.ordered_labels(frame.populations, dim, order)
        if not is_single(age):
            raise ValueError("A slope index is for one age, such as 0 or 65.")
        if exposure is None:
            exposure = inequality.observed_people(self._observed, frame)
        expectancy = self.life_expectancy(age, kind, year=year, convention=convention)
        return inequality.slope_index(expectancy, dim, labels, exposure)

    def life_table(
        self, year: int, kind: str = "period", *, age: int | None = None, convention: str = "paper"
    ) -> xr.Dataset:
        """A life table for each draw: mx, qx, ax, lx, dx, Lx, Tx and ex by (draw, sex, age).

        The table starts with 100,000 alive at `age`, by default the forecast's first, and its
        last age is open. A "cohort" table follows those who are `age` in `year`.
        """
        frame = self._source.frame
        age = int(frame.ages[0]) if age is None else age
        if not (is_single(age) and is_single(year)):
            raise ValueError("A life table is for one year and one starting age.")
        lines = self._lines(age, year, kind, convention)
        values = self._source.follow(
            lambda m: measures.table_columns(m, lines.followed, frame.sexes, convention), lines
        )
        return self._labeller().table(values, lines, convention)

    def survival(
        self,
        age: int,
        to_age: Labels | None = None,
        *,
        kind: str = "period",
        year: Years = None,
        convention: str = "paper",
    ) -> xr.DataArray:
        """The probability of living from exact `age` to exact `to_age`, by (draw, sex, year).

        Several values of `to_age`, or None for all, give a survival curve along `to_age`.

        Examples
        --------
        >>> forecast.survival(65, 90, kind="cohort").dims
        ('draw', 'sex', 'year')
        """
        if not is_single(age):
            raise ValueError("Survival starts from one age. Give several ages as to_age.")
        lines, sexes = self._lines(age, year, kind, convention), self._source.frame.sexes
        ends = choose("to_age", to_age, lines.followed)
        steps, (_, chosen) = ends - lines.ages[0], lines.starts[0]
        lines = Lines(lines.ages, lines.years, kind, int(ends.max()))

        def measure(m: Floats) -> Floats:
            q = measures.probabilities(m, lines.followed, sexes, convention)
            return np.moveaxis(measures.survival(q, steps), 0, 2)[..., chosen]

        values = self._source.follow(measure, lines, int(steps.max()))
        return self._labeller(to_age, year).survival(values, lines, ends, convention)

    def annuity(
        self,
        age: float | Iterable[float] = 65,
        *,
        interest: Interest,
        timing: str = "advance",
        frequency: int | str = 1,
        increase: float = 0.0,
        guarantee: float = 0,
        deferred: float = 0,
        term: float | None = None,
        kind: str = "cohort",
        year: Years = None,
        convention: str = "paper",
    ) -> xr.DataArray:
        """The expected present value of 1 a year for life, by (draw, sex, year).

        Deaths are spread evenly within each year of age.

        Parameters
        ----------
        age
            The exact age at valuation, such as 65 or 64.25; several give an age dimension.
        interest
            The yearly effective rate, such as 0.03. Or a curve of spot rates: a list for terms of
            1, 2, 3, ... years, or a Series or dict by term.
        timing
            "advance" pays at the start of each period, and "arrears" at its end.
        frequency
            Payments a year, such as 12; or "monthly", "quarterly" or "continuous".
        increase
            The rise in the payments after each year of payment, such as 0.02.
        guarantee
            Years of payment that are made, once they have started, even after a death.
        deferred
            Years before the first year of payment starts.
        term
            The most years of payment; None for no limit.
        kind
            "cohort" allows for the improvement that is forecast. "period" holds the rates of
            the year of valuation.
        year
            The years of valuation; all by default.
        convention
            "paper" or "hmd", as for `bgam.life_table`.

        Examples
        --------
        >>> forecast.annuity(65, interest=0.03, frequency=12, year=2025).dims
        ('draw', 'sex')
        """
        often = payments_a_year(frequency)
        annuity = Annuity(Curve.of(interest), timing, deferred, term, often, increase, guarantee)
        ages = annuities.exact_ages(age, self._source.frame.ages)
        lines = self._lines(annuities.birthdays(ages), year, kind, convention)
        labeller = self._labeller(age, year)
        return annuities.single_annuity(self._source, annuity, ages, lines, convention, labeller)

    def joint_annuity(
        self,
        lives: annuities.Couple,
        *,
        interest: Interest,
        survivor: annuities.Shares = 0.0,
        timing: str = "advance",
        frequency: int | str = 1,
        increase: float = 0.0,
        guarantee: float = 0,
        deferred: float = 0,
        term: float | None = None,
        kind: str = "cohort",
        year: Years = None,
        convention: str = "paper",
    ) -> xr.DataArray:
        """The value of 1 a year while two lives last and a share after, by (draw, year).

        Both lives meet the rates of the same draw, and given those they die independently. The
        other options are those of `annuity`.

        Parameters
        ----------
        lives
            The age of each, by sex. For two of one sex, pairs: [("male", 65), ("male", 62)].
        survivor
            The share that goes on after the first death: 0 pays only while both live, and 1 until
            the second death. Or a share for each life, as in {"male": 1, "female": 0.5} for his
            pension with half to his widow.

        Examples
        --------
        >>> forecast.joint_annuity({"male": 65, "female": 62}, interest=0.03, survivor=0.5).dims
        ('draw', 'year')
        """
        often, frame = payments_a_year(frequency), self._source.frame
        annuity = Annuity(Curve.of(interest), timing, deferred, term, often, increase, guarantee)
        sexes, ages = annuities.two_lives(lives, frame.labels["sex"], frame.ages)
        couple = sexes, ages, annuities.survivor_shares(survivor, sexes)
        lines = self._lines(annuities.birthdays(ages), year, kind, convention)
        labeller = self._labeller(None, year)
        return annuities.joint_annuity(self._source, annuity, couple, lines, convention, labeller)

    def _years(self) -> Ints:
        return span(self._source.frame.first_year, self._source.to)

    def _expectancies(self, lines: Lines, convention: str) -> Floats:
        """The last small result of each kind is kept, as tables and charts ask for parts of it."""
        key, sexes = (lines.kind, convention), self._source.frame.sexes
        if key in self._last_expectancies:
            last_lines, last = self._last_expectancies[key]
            if places := lines.places_in(last_lines):
                return np.ascontiguousarray(last[..., *places])

        def measure(m: Floats) -> Floats:
            q = measures.probabilities(m, lines.followed, sexes, convention)
            return lines.pick(columns.expectancies(m, q, lines.followed))

        values = self._source.follow(measure, lines)
        if values.size <= BLOCK_CELLS:
            self._last_expectancies[key] = lines, values.copy()
        return values

    def _lines(self, age: Labels | None, year: Years, kind: str, convention: str) -> Lines:
        check_choice("kind", kind, KINDS)
        check_choice("convention", convention, columns.CONVENTIONS)
        ages = self._source.frame.ages
        return Lines(
            choose("age", age, ages, "Those are the ages that the forecast covers."),
            choose("year", year, self._years(), "For later years, forecast with a later to=."),
            kind,
            int(ages[-1]),
        )

    def _labeller(self, age: object = None, year: Years = None) -> Labeller:
        return Labeller(self._source.frame, self.caveats, is_single(age), is_single(year))

    def _rate_array(self, values: Floats, years: Ints) -> xr.DataArray:
        frame = self._source.frame
        return self._labeller().array(
            values,
            Lines(frame.ages, years, "period", int(frame.ages[-1])),
            ("rates", "Central death rate", "per person-year"),
            observed=crude_rates(self._observed, frame.ages, years),
        )


def source_of(forecast: Quantities) -> RateSource:
    """What a forecast covers, and its rates in blocks, for the packages that build on it."""
    return forecast._source


def end_of_data(forecast: Quantities) -> int:
    """The last fitted year, or the last of any shock years or excluded years that follow it."""
    ends = forecast.last_fitted_year, int(forecast.data["year"].max()), *forecast._shock_years
    return min(max(ends), forecast.to)
