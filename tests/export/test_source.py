"""Which store a command reads, and which names an export takes."""

import json

import pytest

LOG = "Time,101 (C)\n2024-04-19 10:00:00,20.5\n"
CSV = "time,seq,ch101\n2024-04-19T10:00:00.000000Z,1,20.5\n"


@pytest.fixture(autouse=True)
def history(daqd, tmp_path):
    (tmp_path / "in.csv").write_text(LOG)
    daqd("import", "in.csv", "--tz=UTC")


@pytest.mark.parametrize("option", ["--store", "-c"])
def test_a_backup_is_read_with_no_config(daqd, tmp_path, option):
    daqd("backup", "copy.bak")
    for path in list(tmp_path.glob("daqd.*")):
        path.unlink()
    named = option, "copy.bak"
    assert daqd("export", *named).out == CSV
    assert "imported from in.csv" in daqd("events", *named).out
    status = json.loads(daqd("status", "--json", *named, status=1).out)
    assert status["channels"]["ch101"]["value"] == 20.5
    assert "ch101\t20.5" in daqd("tail", "--for=0.1s", *named).out
    assert "was imported" in daqd("explain", "ch101", *named, status=1).err
    assert "is a store" in daqd("export", *named, "-o", "copy.bak", status=2).err
    daqd("backup", "again.bak", *named)
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "copy.bak", "again.bak"}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check -c daqd.db", "is a store, and this needs a config"),
        ("note hello -c daqd.db", "is a store, and this needs a config"),
        ("export --reprocess -c daqd.db", "is a store, and this needs a config"),
        ("export --store daqd.toml", "give it with -c"),
        ("status --store absent.db", "no such store"),
        ("events --store daqd.db --sim", "leave it out"),
        ("export -o run.PDF", "writes no .pdf files"),
        ("export -o run.tdms", "give --format"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(daqd, command, words):
    assert words in daqd(*command.split(), status=2).err


@pytest.mark.parametrize("options", ["run.txt", "run.dat", "run.2", "run.pdf --format csv"])
def test_other_endings_get_csv(daqd, tmp_path, options):
    daqd("export", "-o", *options.split())
    assert (tmp_path / options.split()[0]).read_text() == CSV


def test_another_unit_s_state_directory_does_not_hide_the_store(daqd, tmp_path, monkeypatch):
    (timer := tmp_path / "timer").mkdir()
    monkeypatch.setenv("STATE_DIRECTORY", str(timer))
    daqd("backup", timer / "daqd.db")
    (tmp_path / "in.csv").write_text(LOG.replace(":00,", ":10,"))
    daqd("import", "in.csv", "--tz=UTC")
    assert len(daqd("export").out.splitlines()) == 3
    assert daqd("export", "--store", timer / "daqd.db").out == CSV
