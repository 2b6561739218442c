"""Paths of several populations: common paths times ratios, and their totals and parts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgam.core.arrays import Floats, Ints
from bgam.core.populations import Dimensions, People, each_population, shares
from bgam.forecasting.paths.blocks import draw_blocks
from bgam.forecasting.paths.interface import Frame, Paths


class Ratios(ABC):
    """Draws of how populations depart from common rates. A draw is one fixed path."""

    @abstractmethod
    def log_ratios(self, years: Ints, draws: slice) -> Floats:
        """log m less the common one, as a new array by (draw, population, sex, age, year)."""

    def of_some(self, populations: Ints, years: Ints, draws: slice) -> Floats:
        """The same for the populations at these places."""
        return self.log_ratios(years, draws)[:, populations]


class _Derived(Paths):
    """Paths that are worked out as rates from those of `base`."""

    base: Paths

    @abstractmethod
    def _from(self, rates: Floats, years: Ints, draws: slice) -> Floats:
        """The rates of a block of draws, from the base's."""

    def rates(self, years: Ints, draws: slice) -> Floats:
        blocks = draw_blocks(self.base.frame, len(years), draws)
        parts = [self._from(self.base.rates(years, some), years, some) for some in blocks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def log_rates(self, years: Ints, draws: slice) -> Floats:
        return np.log(self.rates(years, draws))

    def trend(self, years: Ints, draws: slice) -> Floats:
        raise ValueError("Only the common forecast has a trend. Use fit.common.")


class PopulationPaths(_Derived):
    """Each population's rates. With `people`, their total in each cell is the common rate."""

    def __init__(
        self, common: Paths, ratios: Ratios, populations: Dimensions, people: People | None
    ) -> None:
        self.base, self.ratios, self.people = common, ratios, people
        self._shares = None if people is None else shares(people.exposure, axis=0)
        self._latest_shares: tuple[Ints, Floats] | None = None
        self._mean_ratios: dict[int, Floats] = {}
        count, frame = len(each_population(populations)), common.frame
        self.frame = replace(
            frame,
            sexes=frame.sexes * count,
            log_dispersion=np.tile(frame.log_dispersion, count),
            populations=populations,
        )

    def _from(self, rates: Floats, years: Ints, draws: slice) -> Floats:
        ratios = self.ratios.log_ratios(years, draws)
        np.exp(ratios, out=ratios)
        if self.people is not None:
            rates = rates / self._mean_ratio(ratios, years)
        ratios *= rates[:, None]
        return ratios.reshape(len(ratios), -1, *ratios.shape[-2:])

    def _mean_ratio(self, ratios: Floats, years: Ints) -> Floats:
        assert self.people is not None and self._shares is not None
        # Every block of draws asks for the same years, and gathering their shares is the slow part.
        latest = self._latest_shares
        if latest is None or not np.array_equal(latest[0], years):
            gathered = np.take(self._shares, self.people.columns(years), axis=-1)
            self._latest_shares = latest = years.copy(), gathered
        return np.einsum("dpsay,psay->dsay", ratios, latest[1])

    def kept_mean_ratio(self, years: Ints, draws: slice) -> Floats:
        """By (draw, sex, age, year), the people's mean ratio. Each is worked out only once."""
        frame = self.base.frame
        for year in years.tolist():
            if year not in self._mean_ratios:
                shape = (frame.draws, len(frame.sexes), len(frame.ages), 1)
                self._mean_ratios[year] = np.full(shape, np.nan)
            kept, one = self._mean_ratios[year], np.array([year])
            if np.isnan(kept[draws]).any():
                for some in draw_blocks(self.frame, 1, draws):
                    kept[some] = self._mean_ratio(np.exp(self.ratios.log_ratios(one, some)), one)
        return np.concatenate([self._mean_ratios[year][draws] for year in years.tolist()], axis=-1)


class SomePopulations(_Derived):
    """The populations of `whole` at some `places`, without the rates of all the others."""

    def __init__(self, whole: PopulationPaths, places: Ints) -> None:
        self.base, self._whole, self._places, frame = whole.base, whole, places, whole.base.frame
        self.frame = replace(
            frame,
            sexes=frame.sexes * len(places),
            log_dispersion=np.tile(frame.log_dispersion, len(places)),
        )

    def _from(self, rates: Floats, years: Ints, draws: slice) -> Floats:
        if self._whole.people is not None:
            rates = rates / self._whole.kept_mean_ratio(years, draws)
        own = np.exp(self._whole.ratios.of_some(self._places, years, draws)) * rates[:, None]
        return own.reshape(len(own), -1, *own.shape[-2:])


class PartPaths(_Derived):
    """Some series of `base`, at the ages of `frame`."""

    def __init__(self, base: Paths, rows: Sequence[int], frame: Frame) -> None:
        self.base, self._rows = base, list(rows)
        self.frame = replace(frame, log_dispersion=base.frame.log_dispersion[:, self._rows])

    def _from(self, rates: Floats, years: Ints, draws: slice) -> Floats:
        return rates[:, self._rows, -len(self.frame.ages) :]

    def trend(self, years: Ints, draws: slice) -> Floats:
        return self._from(self.base.trend(years, draws), years, draws)


class TotalPaths(_Derived):
    """The mean of the rates of `base` over some dimensions, weighted by `people`."""

    def __init__(self, base: Paths, over: Sequence[str], people: People) -> None:
        self.base, self._people, frame = base, people, base.frame
        axes = [list(frame.labels).index(dim) for dim in over]
        rows = np.arange(len(frame.sexes)).reshape([len(one) for one in frame.labels.values()])
        rows = np.moveaxis(rows, axes, range(len(axes)))
        # By (part, total), the series that make up each total.
        self._rows = rows.reshape(np.prod(rows.shape[: len(axes)]), -1)
        exposure = people.exposure.reshape(-1, *people.exposure.shape[-2:])
        self._shares = shares(exposure[self._rows], axis=0)
        sexes, log_dispersion = [frame.sexes[row] for row in self._rows[0]], frame.log_dispersion
        # Populations share the extra variance of a cell, and each sex has its own.
        extra = np.exp(-log_dispersion[:, self._rows]).mean(axis=1)
        if "sex" in over:
            sexes, extra = ["total"] * len(sexes), extra / len(frame.labels["sex"])
        with np.errstate(divide="ignore"):
            self.frame = replace(
                frame,
                sexes=tuple(sexes),
                log_dispersion=-np.log(extra),
                populations={dim: one for dim, one in frame.populations.items() if dim not in over},
            )

    def _from(self, rates: Floats, years: Ints, draws: slice) -> Floats:
        weights = self._shares[..., self._people.columns(years)]
        return np.einsum("dptay,ptay->dtay", rates[:, self._rows], weights)
