"""The user's own scales for the priors of the two Stan models."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from bgam.core.options import check_choice, is_number

# All are on the scale of log rates, where 100 is as good as flat and 0.0001 as good as zero.
SMALLEST_SCALE, LARGEST_SCALE = 0.0001, 100.0
# These priors are centred on rates near 1. Any narrower, they would rule out human mortality.
_OWN_SMALLEST = {"infant": 0.1, "old_age": 0.1, "log_asymptote": 0.01}


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors:
    """The scale of each prior, by its parameter's name in `Fit.posterior`. None keeps the default.

    A parameter that ends in `_sd` is half-normal with this scale, so it is 95% likely to lie below
    twice the scale. The others are normal about zero, with this sd. `log_dispersion` and
    `period_correlation` are uniform, and have no scale.

    Parameters
    ----------
    period_innovation_sd
        The yearly steps of the period effect. By default 1.
    cohort_innovation_sd
        The steps of the cohort effect from one knot to the next. By default 10, or 0.05 for ages
        in groups.
    age_sd, age_level_sd
        The steps of the age effect from one knot to the next, and its level. By default 10.
    improvement_sd, improvement_level_sd
        The same for the improvement by age. By default 10.
    age_walk_sd
        The yearly change in the age pattern, in the adaptive model only. By default 0.1.
    infant, old_age
        The two terms of age 0, and the four of the old-age curve. By default 10.
    log_asymptote
        The log of the rate that the old-age curve tends to. By default 1, or 0.03 for data that
        end in an open group below 100.

    Examples
    --------
    >>> bgam.Priors(period_innovation_sd=0.05)
    Priors(period_innovation_sd=0.05)
    """

    period_innovation_sd: float | None = None
    cohort_innovation_sd: float | None = None
    age_sd: float | None = None
    age_level_sd: float | None = None
    improvement_sd: float | None = None
    improvement_level_sd: float | None = None
    age_walk_sd: float | None = None
    infant: float | None = None
    old_age: float | None = None
    log_asymptote: float | None = None

    def __post_init__(self) -> None:
        for name, scale in given_scales(self).items():
            smallest = _OWN_SMALLEST.get(name, SMALLEST_SCALE)
            if not is_number(scale) or not smallest <= scale <= LARGEST_SCALE:
                raise ValueError(
                    f"The scale of the prior of {name} must be a number from {smallest:g} to "
                    f"{LARGEST_SCALE:g}, not {scale!r}. Leave it out for the default."
                )
            object.__setattr__(self, name, float(scale))

    def __repr__(self) -> str:
        given = (f"{name}={scale!r}" for name, scale in given_scales(self).items())
        return f"Priors({', '.join(given)})"


PRIOR_NAMES = tuple(field.name for field in fields(Priors))


def given_scales(priors: Priors | None, among: Collection[str] = PRIOR_NAMES) -> dict[str, float]:
    """The scales that were set, by name."""
    scales = {} if priors is None else asdict(priors)
    return {name: scale for name, scale in scales.items() if scale is not None and name in among}


def as_priors(value: Any) -> Priors | None:
    """`Priors`, or a dict of their scales, checked. None if no scale is set."""
    if isinstance(value, Mapping):
        for name in value:
            check_choice("prior", name, PRIOR_NAMES)
        value = Priors(**value)
    if not isinstance(value, Priors | None):
        raise ValueError(
            f"priors must be such as bgam.Priors(period_innovation_sd=0.05), not {value!r}."
        )
    return value if given_scales(value) else None
