"""Code to run before a notebook or a page, after which every fit is a small preview."""

QUICKLY = """
from bgam.fitting.result import Fit as _Fit
from bgam.fitting.settings import Settings as _Settings
from bgam.models.paper.model import PaperModel as _Model

_checked, _ages = _Settings.checked, _Model.transition_ages
_Settings.checked = lambda **given: _checked(**given | {"preview": True, "draws": 40})


def _few_ages(model, cells, asked):
    ages = _ages(model, cells, asked)
    # The paper's figures name these two.
    return [91, 93] if model.name == "paper" and {91, 93} <= set(ages) else ages[-1:]


_Model.transition_ages = _few_ages

_risk, _few = _Fit.one_year_risk, {"simulations": 2, "workers": 1}
_Fit.one_year_risk = lambda *given, **options: _risk(*given, **options | _few)
"""
