"""Charts. Each takes `ax=` and returns the axes that it drew on."""

from bgam.plot.backtests import calibration, score_by_horizon
from bgam.plot.bars import contributions, excess_deaths
from bgam.plot.comparison import model_comparison
from bgam.plot.fans import fan
from bgam.plot.graduation import graduated_rates, threshold_probabilities
from bgam.plot.lexis import improvements, residuals
from bgam.plot.models import looic, traces, weights
from bgam.plot.observations import held_back, observed_rates
from bgam.plot.populations import gap, ranked, small_multiples
from bgam.plot.predictive import predictive_check
from bgam.plot.ratios import actual_over_expected
from bgam.plot.terms import components

__all__ = [
    "actual_over_expected",
    "calibration",
    "components",
    "contributions",
    "excess_deaths",
    "fan",
    "gap",
    "graduated_rates",
    "held_back",
    "improvements",
    "looic",
    "model_comparison",
    "observed_rates",
    "predictive_check",
    "ranked",
    "residuals",
    "score_by_horizon",
    "small_multiples",
    "threshold_probabilities",
    "traces",
    "weights",
]
