"""The user's own priors and knots reach every way of fitting, and stay with the fit."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import halfnorm

import bgam
from benchmarks.graduation_data import grouped
from bgam.core.caveats import Kind
from tests.fitting.populations import regions

pytestmark = pytest.mark.filterwarnings(
    "ignore::bgam.DataWarning", "ignore::bgam.ConvergenceWarning"
)
RUNNING = {"workers": 1, "progress": False}
QUICK = {"transition_ages": [90], "preview": True, "draws": 100} | RUNNING
OWN = {"knot_spacing": 2, "priors": bgam.Priors(period_innovation_sd=0.001)}


@cache
def males():
    return bgam.example_data().sel(sex=["male"], age=slice(70, 99), year=slice(2005, 2019))


@cache
def fitted(model="paper", **options):
    return bgam.fit(males(), model=model, **QUICK | options)


def draws(fit, age=90):
    return fit.posterior(age, log_likelihood=False)["posterior"].to_dataset()


def chosen(forecast):
    return forecast.assumptions().query("source == 'you'").set_index("assumption")["value"]


@pytest.mark.parametrize("model", ["paper", "adaptive"])
def test_the_defaults_written_out_give_the_same_draws(model):
    scales = {"period_innovation_sd": 1, "cohort_innovation_sd": 10, "log_asymptote": 1}
    scales |= dict.fromkeys(["age_sd", "age_level_sd", "old_age"], 10)
    scales |= dict.fromkeys(["improvement_sd", "improvement_level_sd"], 10)
    scales |= {"age_walk_sd": 0.1} if model == "adaptive" else {}
    written = fitted(model, knot_spacing=4, priors=bgam.Priors(**scales))
    assert draws(written).equals(draws(fitted(model)))


@pytest.mark.slow
def test_a_tight_prior_moves_the_posterior_as_bayes_rule_says():
    options = {"transition_ages": [90], "draws": 2000} | RUNNING
    wide = draws(bgam.fit(males(), **options)).period_innovation_sd.values.ravel()
    scale = np.median(wide) / 3
    fit = bgam.fit(males(), priors=bgam.Priors(period_innovation_sd=scale), **options)
    tight = draws(fit).period_innovation_sd.values.ravel()
    weights = halfnorm.pdf(wide, scale=scale) / halfnorm.pdf(wide, scale=1)
    expected = np.average(wide, weights=weights)
    # Four standard errors, if each sample is worth 400 independent draws.
    error = 4 * tight.std() * np.sqrt(2 / 400)
    assert wide.mean() - expected > 3 * error
    assert tight.mean() == pytest.approx(expected, abs=error)


@pytest.mark.parametrize(
    "name, scale",
    [
        ("period_innovation_sd", 0.001),
        ("cohort_innovation_sd", 0.001),
        ("age_sd", 0.02),
        ("age_level_sd", 0.5),
        ("improvement_sd", 0.0002),
        ("improvement_level_sd", 0.01),
        ("age_walk_sd", 0.0001),
        ("old_age", 0.1),
        ("log_asymptote", 0.01),
    ],
)
def test_each_prior_holds_its_own_parameter_nearer_to_zero(name, scale):
    assert mean_size(bgam.Priors(**{name: scale}))[name] < 0.8 * mean_size(None)[name]


@cache
def mean_size(priors):
    """In a population so small that the data do not pin the parameters down."""
    return abs(draws(bgam.fit(males() / 100, model="adaptive", priors=priors, **QUICK))).mean()


def test_a_prior_that_the_data_contradict_leaves_a_caveat():
    def kinds(fit):
        return {caveat.kind for caveat in fit.forecast(2020).caveats}

    assert Kind.PRIOR_CONFLICT in kinds(fitted(**OWN))
    assert Kind.PRIOR_CONFLICT not in kinds(fitted(priors=bgam.Priors(period_innovation_sd=0.05)))


@pytest.mark.parametrize("model", ["paper", "adaptive"])
def test_a_saved_fit_keeps_them_and_forecasts_as_it_did(model, tmp_path):
    fit = fitted(model, **OWN)
    fit.save(tmp_path / "fit.nc")
    loaded = bgam.load(tmp_path / "fit.nc")
    assert loaded.settings == fit.settings and loaded.settings["knot_spacing"] == 2
    assert loaded.settings["priors"] == {"period_innovation_sd": 0.001}
    assert loaded.forecast(2060).rates.equals(fit.forecast(2060).rates)
    rows = chosen(loaded.forecast(2020))
    assert rows["Prior of period_innovation_sd"] == "Half-normal with scale 0.001; the default is 1"
    assert rows["Knots"].startswith("Every 2 years")
    assert "Knots" not in chosen(fitted(model).forecast(2020))


def test_a_checkpoint_serves_only_the_same_priors_and_knots(tmp_path):
    for options in ({}, {"knot_spacing": 2}, OWN, OWN):
        fit = bgam.fit(males(), checkpoint=tmp_path, **QUICK | options)
    assert len(list(tmp_path.glob("*.nc"))) == 3 and draws(fit).equals(draws(fitted(**OWN)))


@pytest.mark.slow
def test_a_skipped_candidate_is_sampled_with_them_after_loading(tmp_path):
    options = {"model": "adaptive", "draws": 40} | OWN | RUNNING
    fit = bgam.fit(males(), transition_ages=[75, 76, 86, 95], **options)
    age = int(fit.compare().query("computed == 'preview'")["transition_age"].iloc[0])
    fit.save(tmp_path / "fit.nc")
    at_once = bgam.fit(males(), transition_ages=[age], **options)
    assert draws(bgam.load(tmp_path / "fit.nc"), age).equals(draws(at_once, age))


def test_with_age_groups_they_replace_the_priors_for_groups():
    data = grouped(bgam.example_data().sel(sex=["male"], year=slice(2005, 2019)), range(0, 91, 5))
    options = QUICK | {"transition_ages": [75]}
    priors = bgam.Priors(cohort_innovation_sd=0.0005, infant=5, log_asymptote=1)
    own, usual = bgam.fit(data, priors=priors, **options), bgam.fit(data, **options)
    ratio = draws(own, 75).std(["chain", "draw"]) / draws(usual, 75).std(["chain", "draw"])
    assert ratio.cohort_innovation_sd < 0.5 and ratio.log_asymptote > 2 and ratio.infant.min() > 1
    rows = chosen(own.forecast(2020))
    assert rows["Prior of cohort_innovation_sd"].endswith("default is 0.05")
    assert rows["Prior of infant"].endswith("default is 0.3 and 0.1")


def test_the_common_part_of_regions_takes_them():
    fit = bgam.fit(regions().sel(sex=["male"]), **QUICK | OWN)
    alone = bgam.fit(fit.common.data, **QUICK | OWN)
    assert draws(fit.common).equals(draws(alone)) and "Knots" in chosen(fit.forecast(2020))


def test_a_backtest_gives_them_to_the_models_that_have_them():
    usual, own = (
        bgam.backtest(males(), 2017, horizon=2, **QUICK | options).set_index("model")["crps"]
        for options in ({}, OWN)
    )
    assert own["lee-carter"].equals(usual["lee-carter"])
    assert not np.isclose(own["paper"], usual["paper"]).all()
    with pytest.raises(ValueError, match="knot_spacing, which is no part of the lee-carter model"):
        bgam.backtest(males(), 2017, horizon=2, models="lee-carter", knot_spacing=2)


def test_a_stack_says_which_model_went_without():
    priors = bgam.Priors(age_walk_sd=0.01)
    fit = bgam.fit(males(), model=["paper", "adaptive"], holdback=2, priors=priors, **QUICK)
    assert "The paper model is fitted without the prior of age_walk_sd." in fit.notes


@pytest.mark.parametrize("scale", [0, -1, np.nan, np.inf, 1e6, "0.05", True, [0.1, 0.2]])
def test_a_senseless_scale_is_refused_with_the_range(scale):
    with pytest.raises(ValueError, match=r"age_sd must be a number from 0\.0001 to 100"):
        bgam.Priors(age_sd=scale)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"knot_spacing": 0}, "whole number from 1 to 10"),
        ({"knot_spacing": 2.5}, "whole number from 1 to 10"),
        ({"knot_spacing": 11}, "whole number from 1 to 10"),
        ({"priors": 0.05}, "such as bgam.Priors"),
        ({"priors": {"period_sd": 0.05}}, "Use one of: 'period_innovation_sd'"),
        ({"priors": {"old_age": 0.01}}, "from 0.1 to 100"),
        ({"priors": {"age_walk_sd": 0.05}}, "no part of the paper model.*use the adaptive model"),
        ({"priors": {"infant": 5}}, "start at age 70"),
        ({"model": "lee-carter", "knot_spacing": 4}, "no part of the lee-carter model"),
        ({"model": "m7", "priors": {"age_sd": 1}}, "no part of the m7 model"),
    ],
)
def test_what_makes_no_sense_or_is_not_in_the_model_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        bgam.fit(males(), **QUICK | options)


def test_against_a_reference_they_are_the_references():
    scheme, reference = males() / 500, fitted(**OWN)
    with pytest.raises(ValueError, match="Give knot_spacing when you fit the reference"):
        bgam.fit(scheme, reference=reference, knot_spacing=3)
    fit = bgam.fit(scheme, reference=reference, preview=True, draws=40, **RUNNING)
    assert fit.settings["knot_spacing"] == 2 and "Knots" in chosen(fit.forecast(2020))
