"""Forecasts from past origins, how well they did, and models side by side."""

from bgam.evaluate.backtesting import backtest
from bgam.evaluate.comparison import compare_models
from bgam.evaluate.projections import score_projection
from bgam.evaluate.scores import score

__all__ = ["backtest", "compare_models", "score", "score_projection"]
