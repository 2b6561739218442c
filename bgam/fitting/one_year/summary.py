"""The figures that are read from the revaluations, and what their reader must be told."""

import numpy as np
import xarray as xr
from scipy.special import betainc

from bgam.core.arrays import Floats
from bgam.core.caveats import Caveat, Kind

LEVEL = 0.995
# With fewer simulations, not one is expected beyond the percentile.
_FEWEST_FOR_PERCENTILE = 200
# The mean has drifted if it lies this many sds of the revaluations from the base.
_DRIFTED_SDS = 0.5


def percentile_error(values: Floats) -> float:
    """The standard error of their percentile at `LEVEL`, after Maritz and Jarrett (1978).

    It is the sd that the bootstrap would give, worked out exactly. NaNs are left out.
    """
    ordered = np.sort(values[~np.isnan(values)])
    count = len(ordered)
    if count < 2:
        return np.nan
    rank = 1 + LEVEL * (count - 1)
    weights = np.diff(betainc(rank, count + 1 - rank, np.linspace(0, 1, count + 1)))
    return float(np.sqrt(weights @ (ordered - weights @ ordered) ** 2))


def with_figures(values: xr.DataArray, base: Floats) -> xr.DataArray:
    """With a coordinate for each figure. `values` run over draws first."""
    draws = values.to_numpy()
    percentile = np.nanquantile(draws, LEVEL, axis=0)
    figures = {
        "base": base,
        "percentile": percentile,
        "percentile_error": np.apply_along_axis(percentile_error, 0, draws),
        "capital": percentile / np.nanmean(draws, axis=0) - 1,
        "failed": np.isnan(draws).sum(axis=0),
    }
    return values.assign_coords({name: (values.dims[1:], one) for name, one in figures.items()})


def figure_caveats(risk: xr.DataArray) -> list[Caveat]:
    """Of the result of `with_figures`."""
    caveats, simulations = [], risk.sizes["draw"]
    if failed := int(risk.isnull().any(risk.dims[1:]).sum()):
        text = (
            f"The refit failed in {failed} of {simulations} simulations. They are NaN, and the "
            "figures leave them out. They may be the most extreme, so use another model or other "
            "years before you rely on the percentile."
        )
        caveats.append(Caveat(text, Kind.NOT_CONVERGED))
    if simulations < _FEWEST_FOR_PERCENTILE:
        text = (
            f"{simulations} simulations do not reach the 99.5th percentile, so it and its error "
            "are understated. Use 1,000 or more."
        )
        caveats.append(Caveat(text, Kind.OTHER))
    drift, sd = risk.mean("draw") - risk["base"], risk.std("draw")
    drifted = abs(drift) > sd * (_DRIFTED_SDS + 2 / np.sqrt(simulations))
    if drifted.any():
        shares = (drift / risk["base"]).where(drifted, 0).to_numpy().ravel()
        text = (
            f"The refits differ from the base by {shares[np.argmax(abs(shares))]:+.1%} on average. "
            "Fitting again moves this model even when the year goes as forecast, as when a window "
            "drops its first years. `capital` is measured from the mean, and leaves that out."
        )
        caveats.append(Caveat(text, Kind.OTHER))
    return caveats
