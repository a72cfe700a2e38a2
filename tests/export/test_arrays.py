import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pytest

import daqd

NAN = float("nan")


@pytest.fixture
def lab(lab):
    lab.add({"top": "C", "far": "K"}, [[1.5, NAN], [2.5, 77], [3.5, 78]], [[0, 5], [0, 0], [0, 1]])
    return lab


def test_a_frame_is_indexed_by_time_and_knows_its_units(lab):
    pytest.importorskip("pandas")
    frame = daqd.read(lab.store, quality=True)
    assert frame.index[1] == datetime(2026, 12, 1, 12, 0, 10, tzinfo=UTC)
    assert list(frame) == ["seq", "top", "far", "top_quality", "far_quality"]
    np.testing.assert_array_equal(frame["far"], [NAN, 77, 78])
    assert list(frame["far_quality"]) == ["open", "good", "suspect"]
    assert frame.attrs["units"] == {"top": "C", "far": "K"}
    assert list(daqd.read(lab.store, "oven", frame.index[1], channels="top")["seq"]) == [2, 3]
    with pytest.warns(UserWarning, match="no scans in that range"):
        assert daqd.read(lab.store, end=date(2020, 1, 1)).shape == (0, 3)


def test_without_pandas_there_are_arrays(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    arrays = daqd.read(str(lab.config), quality=True)
    assert arrays["time"][0] == np.datetime64("2026-12-01T12:00:00")
    assert arrays["top"].tolist() == [1.5, 2.5, 3.5]
    assert arrays["far_quality"].tolist() == ["open", "good", "suspect"]


@pytest.mark.parametrize(
    "end",
    [
        "2026-12-01T13:00:20+01:00",
        datetime(2026, 12, 1, 12, 0, 20, tzinfo=UTC),
        datetime(2026, 12, 1, 12, 0, 20, tzinfo=UTC).astimezone().replace(tzinfo=None),
        np.datetime64("2026-12-01T12:00:20"),
    ],
)
def test_a_time_may_take_any_usual_form(lab, end):
    assert daqd.read(lab.store, end=end, pandas=False)["seq"].tolist() == [1, 2]


def test_a_suspect_value_is_a_warning(lab):
    with pytest.warns(UserWarning, match="far 1. Mark them with quality=, .* good_only="):
        assert daqd.read(lab.store, every="1h", pandas=False)["far_mean"].tolist() == [77.5]


def test_errors_are_ordinary_exceptions(lab):
    with pytest.raises(FileNotFoundError, match="no such store"):
        daqd.read(lab.directory / "none.db")
    (other := lab.directory / "text.db").write_text("not a database at all")
    with pytest.raises(OSError, match="damaged"):
        daqd.read(other)
    with pytest.raises(ValueError, match="is not a time"):
        daqd.read(lab.store, start="soon")
    with pytest.raises(TypeError, match="is not a time"):
        daqd.read(lab.store, start=5)
    lab.add({"x": "V"}, [[1]], scan="fast")
    with pytest.raises(ValueError, match=r"several scans.*Choose with scan="):
        daqd.read(lab.store)


def test_importing_daqd_imports_nothing_else():
    code = "import sys; old = set(sys.modules); import daqd; print(*set(sys.modules) - old)"
    new = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name for name in new if name.split(".")[0] not in sys.stdlib_module_names} == {"daqd"}
