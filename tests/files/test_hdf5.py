"""Links and marks for missing values in HDF5 files."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files
from krylovreg.files.formats import hdf5

A = np.array([[0, 25], [3, 4]], "u1")


def saved(path, **attributes):
    with h5py.File(path, "w") as file:
        file["entry/A"] = A
        file["entry/A"].attrs.update(attributes)
        file["entry/near"] = h5py.SoftLink("A")
        file["plot/data"] = h5py.SoftLink("/entry/near")
        file["group"] = h5py.SoftLink("/entry")
        file["loop"] = h5py.SoftLink("/loop")
        file["outside"] = h5py.ExternalLink("other.h5", "/entry")
        file["detour"] = h5py.SoftLink("/outside/A")
    return path.read_bytes()


@pytest.mark.parametrize("name", [None, "entry/near", "/plot/data", "plot.data", "group/A"])
def test_soft_links_are_followed_but_are_no_further_variables(tmp_path, name):
    assert_array_equal(hdf5.load(saved(tmp_path / "a.h5"), name).table, A)


@pytest.mark.parametrize("name", ["loop", "detour", "outside/A"])
def test_links_that_leave_the_file_or_never_end_are_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="has no array named"):
        hdf5.load(saved(tmp_path / "other.h5"), name)


@pytest.mark.parametrize("mark", ["none", -999, np.nan])
def test_a_mark_that_no_value_can_have_is_ignored(tmp_path, mark):
    assert_array_equal(hdf5.load(saved(tmp_path / "a.h5", missing_value=mark), None).table, A)


def test_zeros_that_are_also_the_fill_value_are_kept_with_a_warning(tmp_path):
    saved(tmp_path / "a.h5", _FillValue=0)
    with pytest.warns(UserWarning, match="zeros were read as data"):
        assert_array_equal(files.read(tmp_path / "a.h5"), A)


@pytest.mark.parametrize("key", ["Slope", "scaling_factor", "offset", "ScaleFactor"])
def test_a_factor_under_another_name_is_not_applied_but_named(tmp_path, key):
    data = saved(tmp_path / "a.h5", gain=1, scale="linear", **{key: 0.01})
    with pytest.warns(UserWarning, match=f"{key} = 0.01 was not applied"):
        assert_array_equal(hdf5.load(data, None).table, A)


@pytest.mark.parametrize(("chunks", "written", "share"), [(4, 12, "25%"), (None, 0, "100%")])
def test_values_that_were_never_written_are_named(tmp_path, chunks, written, share):
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("b", 16, float, chunks=chunks)[:written] = 1
    with pytest.warns(UserWarning, match=f"{share} of it was never written"):
        assert hdf5.load((tmp_path / "b.h5").read_bytes(), None).table.sum() == written


def test_values_outside_the_valid_range_stay_with_a_warning(tmp_path):
    data = saved(tmp_path / "a.h5", valid_range=[A.min(), A.max() - 0.01])
    with pytest.warns(UserWarning, match="excludes 1 of its stored values"):
        assert_array_equal(hdf5.load(data, None).table, A)
