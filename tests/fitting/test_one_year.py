from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bgam
from bgam.fitting.one_year import risk as risk_module
from bgam.fitting.one_year.next_year import NextYear
from bgam.fitting.one_year.summary import percentile_error
from bgam.fitting.result import layer_of
from bgam.models.classical.family import CLASSICAL
from bgam.models.classical.model import ClassicalModel

QUIETLY = {"workers": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::bgam.DataWarning")


def risk_of(fit, simulations=6, age=65, **options):
    return fit.one_year_risk(age, simulations=simulations, **{"interest": 0.03} | QUIETLY | options)


def classical(data, model="lee-carter", **options):
    return bgam.fit(data, model=model, **{"draws": 100} | QUIETLY | options)


def with_next_years(fit, simulations):
    """The data with each simulated year, as a user would give them."""
    simulated = NextYear.simulated(layer_of(fit).stack, simulations, 1)
    for deaths in simulated.deaths:
        last = fit.data.isel(year=[-1]).assign_coords(year=simulated.cells.years[-1:])
        last["deaths"] = last["deaths"].copy(data=deaths[..., None])
        yield xr.concat([fit.data, last], "year")


@pytest.fixture(scope="module")
def males(old_ages):
    return old_ages.sel(sex=["male"], age=slice(60, 89))


@pytest.fixture(scope="module")
def lee_carter(males):
    return classical(males)


@pytest.mark.slow
class TestRandomWalkWithDrift:
    """log m = a(x) + k(t), with so many deaths that k is seen exactly."""

    AGES, YEARS, TERM = np.arange(65, 85), np.arange(2000, 2020), 20
    LEVEL = -4 + 0.1 * (AGES - 65)
    STEPS = np.random.default_rng(0).normal(-0.02, 0.03, len(YEARS) - 1)

    def annuity(self, surprise):
        """A surprise in 2020 moves k by itself, and the drift by 1 / (steps + 1) of itself."""
        ahead = np.arange(self.TERM)
        drift = self.STEPS.mean() + surprise / (len(self.STEPS) + 1)
        index = self.STEPS.sum() + self.STEPS.mean() + surprise + drift * ahead
        hazard = np.exp(self.LEVEL + index)
        return np.sum(np.exp(hazard - hazard.cumsum()) / 1.03**ahead)

    @pytest.fixture(scope="class")
    @classmethod
    def fit(cls):
        rates = np.exp(cls.LEVEL[:, None] + np.append(0, cls.STEPS.cumsum()))
        labels = {"sex": ["male"], "age": cls.AGES, "year": cls.YEARS}
        deaths = xr.DataArray(1e11 * rates[None], labels)
        data = xr.Dataset({"deaths": deaths, "exposure": xr.full_like(deaths, 1e11)})
        return classical(data, draws=1000)

    @pytest.fixture(scope="class")
    @classmethod
    def risk(cls, fit):
        return risk_of(fit, 1000, term=cls.TERM).sel(sex="male")

    def test_each_value_is_that_of_its_years_surprise(self, fit, risk):
        deaths = NextYear.simulated(layer_of(fit).stack, 1000, 1).deaths[:, 0]
        index = np.log(deaths.sum(axis=1) / (1e11 * np.exp(self.LEVEL).sum()))
        surprises = index - self.STEPS.sum() - self.STEPS.mean()
        np.testing.assert_allclose(risk, list(map(self.annuity, surprises)), rtol=1e-5)
        assert risk["base"] == pytest.approx(self.annuity(0), rel=1e-7)

    def test_the_distribution_is_that_of_a_student_t_surprise(self, risk):
        steps = len(self.STEPS)
        surprise = stats.t(steps - 1, scale=self.STEPS.std(ddof=1) * np.sqrt(1 + 1 / steps))
        quantiles = np.array([self.annuity(s) for s in surprise.isf(np.arange(0.5, 4000) / 4000)])
        assert stats.ks_1samp(risk, stats.ecdf(quantiles).cdf.evaluate).pvalue > 0.01
        assert risk.std() == pytest.approx(quantiles.std(), rel=0.07)  # three standard errors
        exact = self.annuity(surprise.isf(0.995))
        assert abs(risk["percentile"] - exact) < 3 * risk["percentile_error"] < 0.8 * risk.std()
        assert risk["percentile"] == pytest.approx(risk.quantile(0.995).item())
        assert risk["capital"] == pytest.approx(risk["percentile"].item() / risk.mean().item() - 1)
        assert risk["failed"] == 0 and "caveats" not in risk.attrs


def test_the_error_of_the_percentile_is_its_sd_over_repeats():
    samples = np.random.default_rng(0).standard_normal((1000, 1000))
    errors = [percentile_error(sample) for sample in samples]
    assert np.mean(errors) == pytest.approx(np.quantile(samples, 0.995, axis=1).std(), rel=0.2)


@pytest.mark.filterwarnings("ignore::bgam.ConvergenceWarning")
@pytest.mark.parametrize("model", [model.name for model in CLASSICAL])
def test_a_classical_refit_is_the_fit_that_a_user_would_make(males, model):
    """A cohort that is not yet fitted, and a window that moves on."""
    fit = classical(males, model, window=25)
    risk = risk_of(fit, 2, age=60)
    for value, data in zip(risk, with_next_years(fit, 2), strict=True):
        again = classical(data, model, window=25, draws=400)
        assert again.posterior(log_likelihood=False)["posterior"].year[0] == 1996
        draws = again.forecast(2020).annuity(60, interest=0.03, year=2020)
        assert abs(value - draws.median()) < 0.2 * draws.std()  # three standard errors


def test_a_warm_start_ends_where_a_cold_one_does(lee_carter):
    risk = risk_of(lee_carter, 3, year=2021)
    for value, data in zip(risk, with_next_years(lee_carter, 3), strict=True):
        assert value == pytest.approx(risk_of(classical(data), 2)["base"].item(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "ages"), [("paper", [88]), ("adaptive", [88, 89])])
def test_a_stacks_refits_follow_fits_from_scratch(shared_data, preview, model, ages):
    data = bgam.read(shared_data / "hmd/GBR_NP").sel(age=slice(60, 100), year=slice(1990, 2019))
    options = {"model": model, "draws": 100, "transition_ages": ages}
    fit = preview(data, **options)
    risk = risk_of(fit, 2, year=2021)
    *_, longer = with_next_years(fit, 2)
    cold = risk_of(preview(longer, **options), 2)["base"]
    assert abs(risk[-1] - cold.values).max() < 0.01  # a tenth of the sd of one year's news
    draws = fit.forecast(2021, draws=1000).annuity(65, interest=0.03, year=2021)
    assert (abs(risk["base"] - draws.median("draw")) < 0.15 * draws.std("draw")).all()
    assert "previews" in risk.attrs["caveats"]
    assert ("long-run rate" in risk.attrs["caveats"]) == (model == "adaptive")


def test_refits_keep_the_users_priors_and_knots(males, preview, tmp_path):
    chosen = {"knot_spacing": 6, "priors": bgam.Priors(cohort_innovation_sd=1e-3)}
    preview(males, transition_ages=[85], draws=40, **chosen).save(tmp_path / "fit.nc")
    fit = bgam.load(tmp_path / "fit.nc")
    value, longer = risk_of(fit, 2, year=2021)[0], next(with_next_years(fit, 2))
    same, usual = (
        risk_of(preview(longer, transition_ages=[85], draws=40, **options), 2)["base"].item()
        for options in (chosen, {})
    )
    assert abs(value - same) < 0.1 * abs(usual - same)


def test_several_models_are_averaged_by_weight(males):
    models = ["lee-carter", "cairns-blake-dowd"]
    fit = classical(males, models)
    layer_of(fit).stack.weights[:] = 0.25, 0.75
    risk = risk_of(fit, 2, year=2021)
    for value, data in zip(risk, with_next_years(fit, 2), strict=True):
        alone = [risk_of(classical(data, model), 2)["base"].item() for model in models]
        assert value == pytest.approx(np.dot([0.25, 0.75], alone), rel=1e-6)


def test_the_draws_do_not_depend_on_batches_workers_or_saving(lee_carter, tmp_path, monkeypatch):
    expected = risk_of(lee_carter)
    monkeypatch.setattr(risk_module, "_BATCH", 2)
    lee_carter.save(tmp_path / "fit.nc")
    with ThreadPoolExecutor(2) as pool:
        found = risk_of(bgam.load(tmp_path / "fit.nc"), executor=pool, workers=None)
    xr.testing.assert_identical(found, expected)
    assert not np.isin(risk_of(lee_carter, seed=2), expected).any()


def test_checkpoints_serve_the_same_annuity_and_no_other(lee_carter, tmp_path, capsys):
    first = risk_of(lee_carter, checkpoint=tmp_path)
    xr.testing.assert_identical(risk_of(lee_carter, checkpoint=tmp_path, progress=True), first)
    assert "2 from checkpoints" in capsys.readouterr().err
    others = [{"age": 66}, {"interest": [0.03, 0.04]}, {"frequency": 12}, {"kind": "period"}]
    for other in [*others, {"year": 2021}, {"target": bgam.Target(0.0)}]:
        assert not np.isin(risk_of(lee_carter, checkpoint=tmp_path, **other), first).any()


def test_it_is_labelled_and_takes_several_ages(old_ages):
    fit = classical(old_ages)
    risk = risk_of(fit, age=iter([65, 70.5]))
    assert risk.dims == ("draw", "sex", "age") and risk["capital"].dims == ("sex", "age")
    np.testing.assert_allclose(risk.sel(age=65), risk_of(fit))
    assert "at the start of 2020" in risk.attrs["long_name"] and risk["year"] == 2020
    assert "do not reach the 99.5th" in risk.attrs["caveats"]
    assert "Simulated data" in risk.attrs["caveats"]


def test_grouped_ages_give_the_risk_of_single_ones(males, lee_carter):
    grouped = males.coarsen(age=5, coord_func="min").sum()
    grouped = grouped.assign_coords(age_width=("age", np.full(6, 5.0)))
    risk, single = risk_of(classical(grouped), 100), risk_of(lee_carter, 100)
    assert risk["base"] == pytest.approx(single["base"].item(), rel=0.005)
    assert risk.std() == pytest.approx(single.std().item(), rel=0.3)


def test_after_a_shock_the_next_year_is_an_ordinary_one(males):
    shocked = males.copy(deep=True)
    shocked["deaths"].loc[{"year": [2017, 2018, 2019]}] *= 1.3
    with pytest.warns(bgam.DataWarning, match="2020 brings the news of 4 years"):
        risk = risk_of(classical(shocked, shock_years=[2017, 2018, 2019]), 100)
    before = risk_of(classical(males.sel(year=slice(None, 2016))), 100, year=2020)
    assert risk["base"] == pytest.approx(before["base"].item())
    assert abs(risk.mean() - risk["base"]) < 0.3 * risk.std()
    assert 1.5 < risk.std() / before.std() < 2.5


def test_a_window_that_drops_an_odd_year_is_said_to_move_the_mean(males):
    odd = males.copy(deep=True)
    odd["deaths"].loc[{"year": 2010}] *= 1.5
    assert "differ from the base by -" in risk_of(classical(odd, window=10), 200).attrs["caveats"]


def test_failed_refits_are_counted_and_left_as_nan(lee_carter, monkeypatch):
    expected, refitter = risk_of(lee_carter), ClassicalModel.refitter

    def failing(model, job):
        refit, calls = refitter(model, job), iter(range(100))

        def sometimes(cells):
            if (call := next(calls)) == 2:
                raise np.linalg.LinAlgError
            return None if call == 4 else refit(cells)

        return sometimes

    monkeypatch.setattr(ClassicalModel, "refitter", failing)
    with pytest.warns(bgam.ConvergenceWarning, match="failed in 2 of 6"):
        risk = risk_of(lee_carter)
    np.testing.assert_array_equal(risk, expected.where(~expected.draw.isin([1, 3])))
    assert risk["failed"] == 2 and np.isfinite(risk["percentile_error"])
    monkeypatch.setattr(ClassicalModel, "refitter", lambda *_: lambda cells: None)
    with pytest.raises(bgam.DataError, match="No maximum was found"):
        risk_of(lee_carter)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulations": 1}, "simulations"),
        ({"year": 2019}, "valuation.* 2020"),
        ({"age": 40}, "age must be from 60"),
        ({"interest": 3}, "interest"),
        ({"target": 0.01}, "must be a Target"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_refused(lee_carter, options, message):
    with pytest.raises(ValueError, match=message):
        risk_of(lee_carter, **options)


def test_what_cannot_be_fitted_again_is_refused(males, lee_carter):
    with pytest.raises(ValueError, match="2020, is in this fit's shock_years"):
        risk_of(classical(males, shock_years=[2020]))
    scheme = classical(males / 100, reference=lee_carter, preview=True)
    with pytest.raises(ValueError, match=r"fit\.common\.one_year_risk"):
        risk_of(scheme)
    old = classical(males)
    (member,) = members = layer_of(old).stack.members
    members[0] = replace(member, model=replace(member.model, version=0))
    with pytest.raises(ValueError, match="earlier version"):
        risk_of(old)
