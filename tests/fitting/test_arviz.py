"""Through `arviz` itself, in whichever version is installed."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from arviz_stats import psense, psense_summary
from scipy.stats import halfnorm

import bgam

OLD = az.__version__.startswith("0.")
SD = ["period_innovation_sd"]
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def fit():
    data = bgam.example_data().sel(sex=["male"], age=slice(70, 99), year=slice(2005, 2019))
    return bgam.fit(data, transition_ages=[85, 92], draws=400, workers=1, progress=False)


def test_summary_loo_and_compare_agree_with_the_fit(fit):
    models = {str(age): fit.to_arviz(age) for age in (85, 92)}
    summary = az.summary(models["85"], var_names=SD, round_to="none")
    mean = fit.posterior(85)["posterior"][SD[0]].mean().item()
    assert float(summary["mean"].iloc[0]) == pytest.approx(mean)
    ours = fit.compare().set_index("transition_age")["elpd_loo"]
    loo = az.loo(models["85"], reff=1.0)
    assert (loo.elpd_loo if OLD else loo.elpd) == pytest.approx(ours[85], abs=0.01)
    theirs = az.compare(models)["elpd_loo" if OLD else "elpd"]
    np.testing.assert_allclose(theirs[["85", "92"]], ours, atol=5)


def test_predictive_deaths_scatter_about_the_observed(fit):
    tree = fit.to_arviz(85)
    drawn, seen = tree.posterior_predictive["deaths"], tree.observed_data["deaths"]
    z = (seen - drawn.mean(["chain", "draw"])) / drawn.std(["chain", "draw"])
    assert abs(z.mean()) < 0.1 and 0.8 < z.std() < 1.1
    assert "posterior_predictive" not in fit.posterior(85).children


def test_a_trace_plot_and_a_predictive_check_are_drawn(fit):
    tree = fit.to_arviz(85)
    az.plot_trace(tree, var_names=SD)
    assert max(len(ax.lines) for ax in plt.gcf().axes) >= 4
    plt.close("all")
    az.plot_ppc(tree, num_pp_samples=5) if OLD else az.plot_ppc_dist(tree, num_samples=5)
    assert len(plt.gcf().axes[0].lines) > 5
    plt.close("all")


def test_the_prior_has_the_posteriors_parameters_and_the_papers_scales(fit):
    tree = fit.to_arviz(85)
    shapes = [{name: one.shape for name, one in g.items()} for g in (tree.prior, tree.posterior)]
    assert shapes[0] == shapes[1]
    assert tree.prior["age_sd"].median() == pytest.approx(halfnorm.median(scale=10), rel=0.25)
    np.testing.assert_allclose(tree.log_prior[SD[0]], halfnorm.logpdf(tree.posterior[SD[0]]))


def test_arviz_finds_a_posterior_sensitive_to_a_tight_prior_and_not_to_the_default(fit):
    options = {"transition_ages": [85], "draws": 400, "workers": 1, "progress": False}
    tight = bgam.fit(fit.data, priors=bgam.Priors(period_innovation_sd=0.003), **options)
    usual, held = (
        psense(one.to_arviz(85), var_names=SD, group_var_names=SD)[SD[0]].item()
        for one in (fit, tight)
    )
    assert usual < 0.05 < held
    assert np.isfinite(psense_summary(tight.to_arviz(85), var_names=SD)["likelihood"]).all()
