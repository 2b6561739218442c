import errno
import os
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from bgam.errors import DataWarning
from bgam.parallel.checkpoints import Checkpoints
from bgam.storage import netcdf
from tests.storage.faults import Failing, before_each

RESULT = xr.Dataset({"level": ("draw", [0.25, 0.5])})


def test_a_result_is_found_by_its_own_key_alone(tmp_path):
    Checkpoints(tmp_path).save("key", "model", RESULT)
    xr.testing.assert_identical(Checkpoints(tmp_path).load("key", "model"), RESULT)
    assert Checkpoints(tmp_path).load("other key", "model") is None


def test_a_result_keeps_its_types_labels_and_attributes(tmp_path):
    result = xr.Dataset(
        {
            "level": (("draw", "sex"), np.array([[0.5, np.nan], [np.inf, 2]], np.float32).T),
            "failed": ("draw", [True, False], {"note": "ø"}),
            "none": ("cell", np.empty(0)),
            "count": 3,
        },
        {"sex": ["female", "male"], "region": ("draw", ["Skåne", "Örebro län"])},
        {"max_rhat": np.inf, "draws": np.int64(2), "sampler": "NUTS"},
    )
    Checkpoints(tmp_path).save("key", "model", result)
    loaded = Checkpoints(tmp_path).load("key", "model")
    xr.testing.assert_identical(loaded, result)
    assert loaded.dtypes == result.dtypes and list(loaded) == list(result)


@pytest.mark.parametrize("fault", ["cut", "flipped", "renamed", "a saved fit"])
def test_a_damaged_or_foreign_checkpoint_is_not_reused(tmp_path, fault):
    store = Checkpoints(tmp_path)
    store.save("key", "model", RESULT)
    (path,) = tmp_path.iterdir()
    content = path.read_bytes()
    if fault == "cut":
        path.write_bytes(content[:-500])
    elif fault == "flipped":
        path.write_bytes(content.replace(RESULT.level.values.tobytes(), bytes(16)))
    elif fault == "renamed":
        store.save("other key", "model", RESULT)
        (set(tmp_path.iterdir()) - {path}).pop().replace(path)
    else:
        netcdf.write(path, "fit", {"result": RESULT}, {"key": "key"})
    with pytest.warns(DataWarning, match="Running model again"):
        assert store.load("key", "model") is None


def test_an_unusable_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="Cannot keep checkpoints in"):
        Checkpoints(tmp_path / "file")


def test_a_folder_without_write_access_is_tried_once(tmp_path):
    """On Windows `tempfile` takes this refusal for a name in use, and tries two billion more."""
    refusal = Failing(0, lambda: PermissionError(errno.EACCES, "Access is denied"), lasting=True)
    with before_each(["open"], refusal), pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        patch.setattr(tempfile, "TMP_MAX", 100)
        with pytest.raises(OSError, match=r"Cannot keep checkpoints in .*Access is denied"):
            Checkpoints(tmp_path)
    assert refusal.calls == 1


def test_a_full_disk_costs_only_the_checkpoint(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(RuntimeWarning, match="without a checkpoint for model.*No space"):
        Checkpoints(tmp_path).save("key", "model", RESULT)
    assert not list(tmp_path.iterdir())
