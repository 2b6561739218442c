"""Bayesian mortality forecasts and life tables.

The names in `__all__` and the functions of `bgam.plot` are the public interface. Every other
module is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bgam.errors import ConvergenceWarning, DataError, DataWarning
from bgam.version import __version__

if TYPE_CHECKING:
    from bgam import plot
    from bgam.evaluate import backtest, compare_models, score, score_projection
    from bgam.fitting import Fit, fit
    from bgam.forecasting.exports.projection import write_projection
    from bgam.forecasting.forecast import Forecast
    from bgam.forecasting.quantities.decomposition import decompose
    from bgam.forecasting.scenarios.shocks import Shocks
    from bgam.forecasting.scenarios.target import Target
    from bgam.forecasting.variants import variants
    from bgam.graduation import Graduation, graduate
    from bgam.lifetables import life_table
    from bgam.loading import load
    from bgam.models.priors import Priors
    from bgam.reading import Table, example_data, read, read_projection
    from bgam.report import write_report

# Imported on first use, so that worker processes and `bgam --help` start quickly.
_HOMES = {
    "Fit": "fitting",
    "Forecast": "forecasting.forecast",
    "Graduation": "graduation",
    "Priors": "models.priors",
    "Shocks": "forecasting.scenarios.shocks",
    "Table": "reading",
    "Target": "forecasting.scenarios.target",
    "backtest": "evaluate",
    "compare_models": "evaluate",
    "decompose": "forecasting.quantities.decomposition",
    "example_data": "reading",
    "fit": "fitting",
    "graduate": "graduation",
    "life_table": "lifetables",
    "load": "loading",
    "read": "reading",
    "read_projection": "reading",
    "score": "evaluate",
    "score_projection": "evaluate",
    "variants": "forecasting.variants",
    "write_projection": "forecasting.exports.projection",
    "write_report": "report",
}

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Fit",
    "Forecast",
    "Graduation",
    "Priors",
    "Shocks",
    "Table",
    "Target",
    "__version__",
    "backtest",
    "compare_models",
    "decompose",
    "example_data",
    "fit",
    "graduate",
    "life_table",
    "load",
    "plot",
    "read",
    "read_projection",
    "score",
    "score_projection",
    "variants",
    "write_projection",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("bgam.plot")
    if name in _HOMES:
        return getattr(import_module(f"bgam.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bgam' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
