"""What bgam tells its user: notes, warnings and caveats, each with a kind for code to test.

All three travel in one list of `Caveat`s. A note says what was done to the data. A warning is a
note that could change a result, so it is also raised. Every other kind is a caveat proper, which
goes on to each table, chart and file that is made from the result.
"""

import warnings
from collections.abc import Iterable
from enum import StrEnum
from typing import TypeVar

import pandas as pd
import xarray as xr

from bgam.errors import ConvergenceWarning, DataWarning

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset, pd.DataFrame)


class Kind(StrEnum):
    """The values are saved in files, so none may change."""

    NOTE = "note"
    WARNING = "warning"
    SIMULATED = "simulated"
    PREVIEW = "preview"
    CONSTRUCTED = "constructed"
    NOT_CONVERGED = "not_converged"
    WEIGHTS_NOT_CONVERGED = "weights_not_converged"
    SEVERAL_MODES = "several_modes"
    LARGE_COHORT_EFFECTS = "large_cohort_effects"
    DATA = "data"
    SHOCK = "shock"
    IMPLAUSIBLE = "implausible"
    NARROWED = "narrowed"
    PRIOR_CONFLICT = "prior_conflict"
    EARLIER_MODEL = "earlier_model"
    OTHER = "other"


_NOTES = {Kind.NOTE, Kind.WARNING}
# These are printed with results and not warned of, mostly since the user chose them.
_QUIET = {
    Kind.NOTE,
    Kind.SIMULATED,
    Kind.PREVIEW,
    Kind.CONSTRUCTED,
    Kind.NARROWED,
    Kind.PRIOR_CONFLICT,
    Kind.EARLIER_MODEL,
}
_OF_SAMPLING = {
    Kind.NOT_CONVERGED,
    Kind.WEIGHTS_NOT_CONVERGED,
    Kind.SEVERAL_MODES,
    Kind.LARGE_COHORT_EFFECTS,
}


class Caveat(str):
    """A sentence with a `kind`. To users it is a plain string."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.OTHER) -> "Caveat":
        caveat = super().__new__(cls, text)
        caveat.kind = kind
        return caveat

    @classmethod
    def of(cls, text: str) -> "Caveat":
        """`text` itself if it is a caveat already."""
        return text if isinstance(text, Caveat) else cls(text)


SIMULATED = Caveat("Simulated data, not a real population.", Kind.SIMULATED)


def note(text: str) -> Caveat:
    return Caveat(text, Kind.NOTE)


def warning(text: str) -> Caveat:
    return Caveat(text, Kind.WARNING)


def notes_among(messages: Iterable[Caveat]) -> list[Caveat]:
    """The notes and the warnings, each once."""
    return [message for message in dict.fromkeys(messages) if message.kind in _NOTES]


def caveats_among(messages: Iterable[Caveat]) -> list[Caveat]:
    """The caveats proper, each once."""
    return [message for message in dict.fromkeys(messages) if message.kind not in _NOTES]


def data_caveats(data: xr.Dataset) -> list[Caveat]:
    """What holds for everything that is made from `data`."""
    return [SIMULATED] if data.attrs.get("simulated") else []


def warn(caveats: Iterable[Caveat], *, stacklevel: int, prefix: str = "") -> None:
    """Warn of all but the quiet kinds. `stacklevel` counts from the caller."""
    for caveat in caveats:
        if caveat.kind not in _QUIET:
            category = ConvergenceWarning if caveat.kind in _OF_SAMPLING else DataWarning
            warnings.warn(prefix + caveat, category, stacklevel=stacklevel + 1)


def warn_of(text: str, *, stacklevel: int) -> None:
    """Raise one warning that no result keeps."""
    warn([warning(text)], stacklevel=stacklevel + 1)


def as_attrs(caveats: Iterable[str]) -> dict[str, str]:
    """The attribute that carries caveats on an array or a table; none without caveats."""
    text = " ".join(dict.fromkeys(filter(None, caveats)))
    return {"caveats": text} if text else {}


def marked(result: Labelled, caveats: Iterable[str]) -> Labelled:
    """`result`, with the caveats put in its attributes."""
    result.attrs.update(as_attrs(caveats).items())
    return result


def with_column(table: pd.DataFrame, caveats: Iterable[str]) -> pd.DataFrame:
    """`table` with any caveats in a last column, for a file that keeps no attributes."""
    return table.assign(**as_attrs(caveats))


def to_records(caveats: Iterable[Caveat]) -> list[dict[str, str]]:
    """Caveats as they are saved."""
    return [{"kind": caveat.kind.value, "text": str(caveat)} for caveat in caveats]


def from_records(records: Iterable[dict[str, str]]) -> list[Caveat]:
    """Saved caveats. One of a kind that only a later version knows is still shown."""
    known = {kind.value: kind for kind in Kind}
    return [Caveat(record["text"], known.get(record["kind"], Kind.OTHER)) for record in records]
