"""Saved results: netCDF-4 groups, JSON settings, a format version and a checksum.

The checksum is a last line after the HDF5 image, which netCDF readers ignore. It covers every
byte and is checked first, because the HDF5 library can hang or crash on a damaged file.
"""

import hashlib
import io
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from bgam.errors import DataError
from bgam.storage.atomic import PathLike, replacing
from bgam.storage.migrations import FORMAT_VERSION, migrated
from bgam.version import __version__

MAX_STORED_BYTES = 16 * 2**30

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"\nbgam-sha256:"
_SEAL_BYTES = len(_SEAL) + 64
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "h5netcdf", "stanli", "cmdstanpy")


@dataclass(frozen=True, eq=False)
class Stored:
    """The contents of a saved file, all in memory."""

    kind: str
    groups: dict[str, xr.Dataset]
    settings: dict[str, Any]
    versions: dict[str, str]
    format_version: int


def write(
    path: PathLike, kind: str, groups: Mapping[str, xr.Dataset], settings: Mapping[str, Any]
) -> None:
    """Save `groups`, whose names may nest with "/", and `settings`, which must fit JSON."""
    _check_size(path, sum(group.nbytes for group in groups.values()))
    # Built in memory: HDF5 does not recover from a failed write, and Python's own files do.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        file.attrs["bgam_kind"] = kind
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["groups"] = json.dumps(list(groups))
        file.attrs["settings"] = json.dumps(dict(settings), default=_plain)
        file.attrs["versions"] = json.dumps(library_versions())
        for name, group in groups.items():
            group.drop_encoding().dump_to_store(H5NetCDFStore(file, group=_flat(name), mode="a"))
    with replacing(path) as temporary, temporary.open("wb") as out:
        out.write(image.getbuffer())
        out.write(_SEAL + hashlib.sha256(image.getbuffer()).hexdigest().encode())


def read(path: PathLike) -> Stored:
    """Load a file made by `write`, or raise a DataError that says why it cannot be trusted."""
    source = Path(path).expanduser()
    if not source.is_file():
        if source.exists():
            raise DataError(f"{path} is not a file. Name the saved file itself, such as fit.nc.")
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    size = source.stat().st_size
    _check_size(path, size)
    with source.open("rb") as stream:
        sealed = _check_seal(path, stream, size)
        try:
            with h5netcdf.File(stream, "r", decode_vlen_strings=True) as file:
                _check_origin(path, file.attrs)
                if not sealed:
                    raise _damaged(path, "its checksum is missing")
                return _contents(path, file)
        except DataError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise _damaged(path, "it is cut short or unreadable") from error


@cache
def library_versions() -> dict[str, str]:
    """The versions of bgam, Python and the libraries that its numbers depend on."""
    versions = {"bgam": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "absent"
    return versions


def _check_size(path: PathLike, size: int) -> None:
    if size > MAX_STORED_BYTES:
        raise DataError(
            f"{path} takes {size / 2**30:.1f} GiB, and the limit for a saved result is "
            f"{MAX_STORED_BYTES / 2**30:.0f} GiB. Use fewer draws or transition ages."
        )


def _check_seal(path: PathLike, stream: BinaryIO, size: int) -> bool:
    """Whether the file ends in a checksum. One that does not match is an error."""
    stream.seek(max(size - _SEAL_BYTES, 0))
    seal = stream.read()
    stream.seek(0)
    if not seal.startswith(_SEAL):
        if stream.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise _foreign(path)
        return False
    digest, left = hashlib.sha256(), size - _SEAL_BYTES
    while left > 0 and (block := stream.read(min(left, 2**20))):
        digest.update(block)
        left -= len(block)
    if seal != _SEAL + digest.hexdigest().encode():
        raise _damaged(path, "its checksum does not match")
    return True


def _check_origin(path: PathLike, attrs: Mapping[str, Any]) -> None:
    if "bgam_kind" not in attrs:
        raise _foreign(path)
    version = int(attrs["format_version"])
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer version of bgam, in format {version}; bgam "
            f"{__version__} reads formats up to {FORMAT_VERSION}. Upgrade bgam to open it."
        )


def _contents(path: PathLike, file: h5netcdf.File) -> Stored:
    groups = {name: file[_flat(name)] for name in json.loads(file.attrs["groups"])}
    variables = [variable for group in groups.values() for variable in group.variables.values()]
    _check_size(path, sum(8 * int(np.prod(variable.shape, dtype=float)) for variable in variables))
    version = int(file.attrs["format_version"])
    return Stored(
        kind=str(file.attrs["bgam_kind"]),
        groups={name: _load_group(group) for name, group in groups.items()},
        settings=migrated(json.loads(file.attrs["settings"]), version),
        versions=json.loads(file.attrs["versions"]),
        format_version=version,
    )


def _flat(name: str) -> str:
    """A group's name in the file. Nested groups would inherit each other's dimensions."""
    return name.replace("/", ".")


def _load_group(group: h5netcdf.Group) -> xr.Dataset:
    store = H5NetCDFStore(group, mode="r")
    dataset = xr.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False)
    dataset = dataset.load().drop_encoding()
    dataset.set_close(None)
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in holder.attrs.items()
        }
    return dataset


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"A setting of type {type(value).__name__} cannot be saved.")


def _foreign(path: PathLike) -> DataError:
    return DataError(
        f"{path} is not a file saved by bgam. Load one written by .save() or by the bgam "
        "command; for deaths and exposures, use bgam.read."
    )


def _damaged(path: PathLike, symptom: str) -> DataError:
    return DataError(
        f"{path} is damaged, or was changed by another program: {symptom}. "
        "Copy it again from its source, or make it again."
    )
