import os
import signal
import sqlite3
import stat

import numpy as np
import pytest

from daqd.export import files
from daqd.export.destination import opened


@pytest.fixture
def lab(lab):
    lab.add({"top": "C"}, [[1], [2]])
    return lab


def test_the_format_follows_the_ending_unless_it_is_given(lab):
    target = lab.directory / "run.JSONL"
    assert lab.export("-o", target).data == b""
    assert target.read_bytes() == lab.export("--format", "jsonl").data
    lab.export("-o", target, "--format", "csv")
    assert target.read_bytes() == lab.export("-o", "-").data


def test_a_replaced_file_keeps_its_link_and_its_mode(lab):
    target, link = lab.directory / "run.csv", lab.directory / "latest.csv"
    target.touch(0o600)
    link.symlink_to(target)
    lab.export("-o", link)
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (lab.export().data, 0o600)


def test_a_pipe_is_written_to_and_not_replaced(lab):
    os.mkfifo(pipe := lab.directory / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end:
        lab.export("-o", pipe)
        assert end.read() == lab.export().data


def test_no_store_or_config_is_overwritten(lab):
    (lab.directory / "link.csv").symlink_to(lab.store)
    (lab.directory / "hard.csv").hardlink_to(lab.config)
    (lab.directory / "backup.db").write_bytes(before := lab.store.read_bytes())
    for name in ("daqd.db", "daqd.db-wal", "daqd.db.lock", "link.csv", "backup.db"):
        assert "is a store" in lab.refusal("-o", lab.directory / name)
    assert "is a store" in lab.refusal("--sim", "-o", lab.store)
    for name in ("daqd.toml", "hard.csv"):
        assert "is the config" in lab.refusal("-o", lab.directory / name)
    assert "is a folder" in lab.refusal("-o", lab.directory)
    assert "there is no folder" in lab.refusal("-o", lab.directory / "none" / "run.csv")
    assert lab.store.read_bytes() == before


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_a_failure_half_way_leaves_the_good_file(lab, name):
    lab.add({"top": "C"}, np.ones((3000, 1)), at_s=20)
    connection = sqlite3.connect(lab.store, isolation_level=None)
    connection.execute(
        "UPDATE payloads SET results = x'00' WHERE id = (SELECT max(id) FROM blocks)"
    )
    connection.close()
    (folder := lab.directory / "out").mkdir()
    (target := folder / name).write_text("good")
    assert "damaged" in lab.refusal("-o", target, status=1)
    assert (list(folder.iterdir()), target.read_text()) == ([target], "good")


def test_being_stopped_leaves_no_partial_file(tmp_path, cleanup):
    cleanup.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.SIG_DFL))
    (folder := tmp_path / "out").mkdir()
    with pytest.raises(SystemExit), opened(folder / "run.csv"):
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)
    assert not list(folder.iterdir())


def test_more_rows_than_excel_opens_are_pointed_out(lab, monkeypatch):
    assert lab.export("--excel").notes == ""
    monkeypatch.setattr(files, "_EXCEL_ROWS", 2)
    assert "Excel opens only 2 of these 3 rows" in lab.export("--excel").notes
