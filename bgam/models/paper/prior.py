"""The prior of a design: draws from it, its log density, and the user's changes to it in words."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.stats import halfnorm, norm

from bgam.core.arrays import Floats
from bgam.core.assumptions import Assumption, Source
from bgam.models.paper.design import KNOT_SPACING, Design
from bgam.sampling.transport.structure import MAX_LOG_DISPERSION

# A prior gives a parameter less than 0.3% of its mass this many scales from zero.
FAR_OUT = 3.0


def prior_draws(
    design: Design, sexes: int, draws: int, random: np.random.Generator
) -> dict[str, Floats]:
    """Every parameter by (draw, sex, ...), unless the sexes share it."""
    by_sex = (draws, sexes)
    drawn: dict[str, Floats] = {
        "log_dispersion": random.uniform(0, MAX_LOG_DISPERSION, by_sex),
        "log_asymptote": random.normal(0, design.asymptote_sd, draws),
        "old_age": _old_age_draws(design, by_sex, random),
    }
    for block in design.blocks():
        effects = random.standard_normal((*by_sex, block.size))
        if block.parameter == "period_effect" and sexes == 2:  # section 7
            drawn["period_correlation"] = random.random(draws)
            rho = drawn["period_correlation"][:, None]
            effects[:, 1] = rho * effects[:, 0] + np.sqrt(1 - rho**2) * effects[:, 1]
        if block.sd_name is None:
            effects *= block.scale
        else:
            drawn[block.sd_name] = np.abs(random.normal(0, block.scale, by_sex))
            effects *= drawn[block.sd_name][..., None]
        drawn[block.parameter] = drawn.get(block.parameter, 0) + effects @ block.loading.T
    return drawn


def _old_age_draws(design: Design, shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """Normals that meet equation (8). Those that break its last constraint are drawn again."""
    beta, again = np.empty((*shape, 4)), np.ones(shape, dtype=bool)
    while again.any():
        beta[again] = random.normal(0, design.old_age_sd, (again.sum(), 4))
        beta[..., 1], beta[..., 2] = np.abs(beta[..., 1]), -np.abs(beta[..., 2])
        again = beta[..., 3] <= -beta[..., 1] / design.horizon_time
    return beta


def log_prior(design: Design, posterior: xr.Dataset) -> xr.Dataset:
    """The log density of each parameter whose prior depends on no other parameter.

    The effects are left out: their normal densities are the model's structure, and to raise those
    to a power, as a check of sensitivity does, would change the model rather than its priors.
    """
    densities = {}
    for name, scale in _scales(design, posterior).items():
        family = halfnorm if name.endswith("_sd") else norm
        densities[name] = posterior[name].copy(data=family.logpdf(posterior[name], scale=scale))
    # Equation (8) keeps half of the values of β2, and a wedge of the plane of β1 and β3.
    wedge = np.pi / 2 + np.arctan(1 / design.horizon_time)
    densities["old_age"] = densities["old_age"].sum("old_age_term") - np.log(wedge / (4 * np.pi))
    for name, width in (("log_dispersion", MAX_LOG_DISPERSION), ("period_correlation", 1.0)):
        if name in posterior:
            densities[name] = xr.full_like(posterior[name], np.log(1 / width))
    return xr.Dataset(densities)


def _scales(design: Design, posterior: xr.Dataset) -> Mapping[str, Floats | float]:
    scales = design.scales | {"infant": design.scales["infant"] * design.infant_factors}
    return {name: scale for name, scale in scales.items() if name in posterior}


def contradicted(design: Design, posterior: xr.Dataset) -> list[str]:
    """The user's priors in whose far tail the data have put the parameter's median."""
    return [
        name
        for name, scale in design.prior_scales
        if abs(posterior[name].median(["chain", "draw"])).max() > FAR_OUT * scale
    ]


def chosen_assumptions(design: Design) -> list[Assumption]:
    """A row for the knots and for each prior, if the user set them."""
    rows, default = [], replace(design, prior_scales=())
    if design.knot_spacing is not None:
        years = "year" if design.spacing == 1 else f"{design.spacing} years"
        value = f"Every {years} in the splines of age and of cohort; the default is {KNOT_SPACING}"
        rows.append(Assumption("Knots", value, Source.YOU))
    for name, scale in design.prior_scales:
        family = "Half-normal with scale" if name.endswith("_sd") else "Normal about zero with sd"
        factors = dict.fromkeys(default.infant_factors) if name == "infant" else [1.0]
        usual = " and ".join(f"{default.scales[name] * factor:.2g}" for factor in factors)
        value = f"{family} {scale:g}; the default is {usual}"
        rows.append(Assumption(f"Prior of {name}", value, Source.YOU))
    return rows
