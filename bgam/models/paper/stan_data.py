"""A model and its cells, as the data blocks of the Stan programs."""

from typing import Any

from bgam.models.paper.design import Design


def grid_data(design: Design, n_sexes: int) -> dict[str, Any]:
    """What every program takes."""
    scales = {f"{name}_scale": scale for name, scale in design.scales.items()}
    return scales | {
        "n_sexes": n_sexes,
        "n_ages": len(design.ages),
        "n_years": len(design.years),
        "n_cohorts": len(design.cohorts),
        "n_age_basis": len(design.spline_loading),
        "n_cohort_basis": len(design.cohort_null_space),
        "n_old": len(design.old_ages),
        "time": design.time(design.years),
        "old_age_index": design.old_age_index(design.old_ages),
        "old_age_share": design.old_age_share(design.old_ages),
        "age_offset": design.age_offset(design.ages),
        "infant_factor": design.infant_factors,
        "horizon_time": design.horizon_time,
        "cohort_basis": design.cohort_basis(design.cohorts),
        "period_null_space": design.period_null_space,
        "cohort_null_space": design.cohort_null_space,
    }


def fast_data(design: Design, n_sexes: int) -> dict[str, Any]:
    """The data of `paper/data.stan`."""
    return grid_data(design, n_sexes) | {
        "is_infant": (design.ages == 0).astype(float),
        "first_old": len(design.ages) - len(design.old_ages) + 1,
        "age_spline": design.age_basis(design.ages) @ design.spline_loading,
        "cohort_of_cell": design.cohort_of_cell.T.ravel() + 1,
    }
