"""How departures change over the years: each population's own changes, and the shared widening.

A process is given by its root, the lower triangle that makes a path of one normal a year.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bgam.core.arrays import Floats

# All are judgements, and a saved fit keeps its own. Half-lives are in years.
CONSTANTS = {
    # Of a population's own trend, and of its wandering and passing changes.
    "own_trend_half_life": 10.0,
    "wandering_half_life": 10.0,
    "passing_half_life": 1.0,
    # The log of the factor on all gaps has a trend, with this sd a year, and a random walk.
    "shared_trend_sd": 0.01,
    "shared_trend_half_life": 30.0,
    "shared_walk_sd": 0.01,
    "shared_sex_difference_factor": 0.5,
    # After the data that trend fades, with a half-life that is log-normal over the draws.
    "fading_half_life": 15.0,
    "fading_log_sd": 1.0,
    # After the data the two sds are revised by its past, against which they count as this many
    # of its principal components.
    "shared_sds_weight": 4.0,
    # The factor cannot grow to more than this many times its last fitted value.
    "most_widening": 2.0,
    # This many years after the data, departures stop changing.
    "years_of_change": 100.0,
}
Constants = Mapping[str, float]
# The past of the shared widening is told by this many of its principal components.
WIDENING_TERMS = 3


def own_roots(years: int, constants: Constants) -> Floats:
    """By (kind, year, year): drifting, wandering and passing change.

    A drift adds up a trend that is AR(1), and so leaves a gap where it took it. The other two are
    AR(1), and return to the population's own level. Each is scaled so that the means of two
    successive decades differ with sd 1.
    """
    size = max(years, 20)
    roots = np.array(
        [
            _autoregression(size, constants["own_trend_half_life"]).cumsum(axis=0),
            _autoregression(size, constants["wandering_half_life"]),
            _autoregression(size, constants["passing_half_life"]),
        ]
    )
    between_decades = np.linalg.norm(np.repeat([-0.1, 0.1], 10) @ roots[:, :20], axis=-1)
    return roots[:, :years, :years] / between_decades[:, None, None]


def shares_of_change(wandering: Floats, passing: Floats) -> Floats:
    """By (kind, ...), sds whose squares sum to 1, from their ratios to that of drifting."""
    parts = np.array([np.ones_like(wandering), wandering, passing])
    return parts / np.sqrt((parts**2).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Widening:
    """The log of the factor on all gaps, from standard normal scores by (..., sex term, term).

    In the fitted years it is `by_year`, over (term, year), times the scores. Its trend in the last
    of them is `last_trend` times the scores, plus a part that they leave open.
    """

    by_year: Floats
    last_trend: Floats

    @classmethod
    def over(cls, years: int, constants: Constants) -> "Widening":
        """For so many consecutive years."""
        trend = _autoregression(years, constants["shared_trend_half_life"])
        trend *= constants["shared_trend_sd"]
        root = np.hstack([trend.cumsum(axis=0), constants["shared_walk_sd"] * np.tri(years)])
        paths, sizes, normals = np.linalg.svd(root - root.mean(axis=0), full_matrices=False)
        signs = np.where(paths[-1] < 0, -1, 1)
        by_year, last_trend = (paths * sizes * signs).T, signs * (normals[:, :years] @ trend[-1])
        return cls(by_year[:WIDENING_TERMS], last_trend[:WIDENING_TERMS])

    def trends(self, scores: Floats, constants: Constants, random: np.random.Generator) -> Floats:
        """Draws of the yearly change in the last fitted year, by (draw, sex term)."""
        open_variance = constants["shared_trend_sd"] ** 2 - self.last_trend @ self.last_trend
        unknown = np.sqrt(np.maximum(open_variance, 0)) * random.standard_normal(scores.shape[:-1])
        return scores @ self.last_trend + unknown

    def factors(
        self, scores: Floats, by_sex: Floats, constants: Constants, random: np.random.Generator
    ) -> Floats:
        """By (draw, sex, year), in the fitted years and the years of change after them."""
        trend = self.trends(scores, constants, random)
        spread = constants["fading_log_sd"] * random.standard_normal((len(scores), 1))
        kept = 0.5 ** (1 / (constants["fading_half_life"] * np.exp(spread)))
        renewal = np.sqrt(1 - 0.25 ** (1 / constants["shared_trend_half_life"]))
        volatility, steps = _volatility(scores, constants["shared_sds_weight"], random), []
        for _ in range(int(constants["years_of_change"])):
            new_trend, walk = volatility * random.standard_normal((2, *trend.shape))
            trend = kept * trend + renewal * constants["shared_trend_sd"] * new_trend
            steps.append(trend + constants["shared_walk_sd"] * walk)
        sexes = sex_loadings(by_sex, constants)
        past = np.exp(sexes @ scores @ self.by_year)
        ahead = sexes @ np.cumsum(np.stack(steps, axis=-1), axis=-1)
        room = constants["most_widening"] - 1
        later = np.where(ahead < 0, np.exp(ahead), 1 + room * np.tanh(ahead / room))
        return np.concatenate([past, past[..., -1:] * later], axis=-1)


def sex_loadings(by_sex: Floats, constants: Constants) -> Floats:
    """By (sex, sex term), for the shared widening."""
    return by_sex * constants["shared_sex_difference_factor"] ** np.arange(len(by_sex))


def _volatility(scores: Floats, weight: float, random: np.random.Generator) -> Floats:
    """By (draw, sex term), a factor on the sds of future changes: large if the past ones were.

    It is a draw of the scores' sd, whose square has a scaled inverse chi-square prior about 1.
    """
    squares = weight + np.sum(scores**2, axis=-1)
    return np.sqrt(squares / random.chisquare(weight + scores.shape[-1], squares.shape))


def _autoregression(years: int, half_life: float) -> Floats:
    """The root of a stationary AR(1) with sd 1."""
    kept, lags = 0.5 ** (1 / half_life), np.arange(years)[:, None] - np.arange(years)
    root = np.tril(kept ** np.abs(lags))
    root[:, 1:] *= np.sqrt(1 - kept**2)
    return root
