"""The options of a fit that `bgam forecast` and `bgam backtest` share."""

import argparse
from typing import Any

from bgam.cli.spans import span
from bgam.models.priors import PRIOR_NAMES
from bgam.sampling.engines import ENGINES, SAMPLERS

_SHARED = (
    *("transition_ages", "window", "shock_years", "exclude_years"),
    *("draws", "seed", "preview", "engine", "sampler", "ordered", "knot_spacing"),
)


def add_fitting_arguments(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--transition-ages",
        type=span,
        metavar="FIRST:LAST",
        help="fit one model for each (default: 80:95, or lower where the data end early)",
    )
    add("--window", type=int, metavar="N", help="fit only the last N years before a forecast")
    add(
        "--shock-years",
        type=span,
        default=(),
        metavar="A,B",
        help="years whose mortality was temporary, as in a pandemic",
    )
    add(
        "--ordered",
        metavar="COLUMN",
        help="the populations of this column are in order, as tenths of deprivation are",
    )
    add("--exclude-years", type=span, default=(), metavar="A,B", help="years to treat as missing")
    add(
        "--knot-spacing",
        type=int,
        metavar="N",
        help="years between the knots of the splines of age and cohort (default: 4)",
    )
    add(
        "--prior",
        type=_named_scale,
        action="append",
        metavar="NAME=SCALE",
        help=f"your own scale for one prior; may be repeated. Names: {', '.join(PRIOR_NAMES)}",
    )
    add(
        "--draws",
        type=int,
        default=2000,
        metavar="N",
        help="posterior draws for each model (default: 2000)",
    )
    add(
        "--seed",
        type=int,
        default=1,
        metavar="N",
        help="the same seed gives the same draws (default: 1)",
    )
    add("--preview", action="store_true", help="approximate in seconds; not for publication")
    add(
        "--engine",
        choices=list(ENGINES),
        default="stanli",
        help="what runs the Stan programs (default: stanli)",
    )
    add(
        "--sampler",
        choices=SAMPLERS,
        default="auto",
        help="auto tries the quicker split HMC first; nuts uses NUTS alone (default: auto)",
    )


def fitting_options(arguments: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The shared options and `more`, as keywords for `fit` or `backtest`."""
    priors: dict[str, float] = {}
    for name, scale in arguments.prior or ():
        if name in priors:
            raise ValueError(f"--prior names {name} twice. Give it one scale.")
        priors[name] = scale
    return {name: getattr(arguments, name) for name in (*_SHARED, *more)} | {"priors": priors}


def _named_scale(text: str) -> tuple[str, float]:
    name, _, scale = text.partition("=")
    try:
        return name.strip(), float(scale)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name and a scale, such as period_innovation_sd=0.05"
        ) from None


def model_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
