"""Finished tasks kept on disk, one file each, so that a rerun picks up from there.

Each variable of a netCDF file takes milliseconds to write or read, and a result has dozens. So
their bytes are stored end to end, as one. Only the code that wrote a checkpoint ever reads it.
"""

import hashlib
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bgam.core.caveats import warn_of
from bgam.errors import DataError
from bgam.storage import netcdf
from bgam.storage.atomic import PathLike, try_writing_in

_KIND = "checkpoint"


class Checkpoints:
    """A folder of results, found by key. It is tried at once, before any work can be lost."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser()
        try:
            try_writing_in(self.folder)
        except OSError as error:
            raise OSError(
                f"Cannot keep checkpoints in {folder}: {error.strerror}. Choose another folder."
            ) from error

    def load(self, key: str, label: str) -> xr.Dataset | None:
        """The result saved under `key`, or None if there is none that can be trusted."""
        path = self._path(key)
        if not path.exists():
            return None
        try:
            stored = netcdf.read(path)
            if stored.kind == _KIND and stored.settings.get("key") == key:
                return _unpacked(stored.groups["result"], stored.settings["layout"])
        except (DataError, OSError):
            pass
        warn_of(
            f"The checkpoint {path} is damaged or belongs to other work. Running {label} again.",
            stacklevel=2,
        )
        return None

    def save(self, key: str, label: str, result: xr.Dataset) -> None:
        """Keep `result`. A full disk costs the checkpoint, not the run."""
        packed, layout = _packed(result)
        settings = {"key": key, "label": label, "layout": layout}
        try:
            netcdf.write(self._path(key), _KIND, {"result": packed}, settings)
        except OSError as error:
            warnings.warn(
                f"Going on without a checkpoint for {label}. {error}", RuntimeWarning, stacklevel=2
            )

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.nc"


def _packed(result: xr.Dataset) -> tuple[xr.Dataset, dict[str, Any]]:
    """The bytes of all variables, and `Dataset.to_dict` with types and shapes in their place."""
    layout, parts = result.to_dict(data="array"), []
    for variable in _variables(layout):
        values = np.asarray(variable.pop("data"))
        values = values.astype(str) if values.dtype == object else values
        variable |= {"dtype": values.dtype.str, "shape": values.shape}
        parts.append(values.tobytes())
    return xr.Dataset({"bytes": ("byte", np.frombuffer(b"".join(parts), np.uint8))}), layout


def _unpacked(packed: xr.Dataset, layout: dict[str, Any]) -> xr.Dataset:
    stored, start = packed["bytes"].to_numpy(), 0
    for variable in _variables(layout):
        shape = variable["shape"]
        values = np.frombuffer(stored, variable["dtype"], math.prod(shape), start)
        variable["data"] = values.reshape(shape).copy()
        start += values.nbytes
    return xr.Dataset.from_dict(layout)


def _variables(layout: dict[str, Any]) -> list[dict[str, Any]]:
    return [*layout["coords"].values(), *layout["data_vars"].values()]
