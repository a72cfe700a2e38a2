"""`daqd import --undo`."""

from dataclasses import replace

from daqd.core.records import Event
from daqd.state import keys
from daqd.store.archive import writing
from daqd.store.reader import reading


def log(first, last):
    rows = (f"{n},2024-04-19 0:{n // 60:02}:{n % 60:02},{n}.5\n" for n in range(first, last + 1))
    return "Scan,Time,101 (C)\n" + "".join(rows)


def undo(desk, *options, status=0):
    return desk.run("import", "--undo", "-c", desk.path, *options, status=status).err


def held(desk):
    with reading(desk.folder / "daqd.db") as reader:
        return desk.rows(), reader.positions(), reader.state()


def test_each_undo_leaves_the_store_as_it_was_before_that_import(desk):
    desk.take(log(1, 600))
    first = held(desk)
    desk.take("Model,34972A\n" + log(500, 1300))  # enough for small blocks to be merged
    both = held(desk)
    assert "Would remove the 700 scans of in.csv" in undo(desk, "--dry-run")
    assert "that is of in.csv" in undo(desk, "other.csv", status=2)
    assert held(desk) == both
    assert "another --undo" in undo(desk)
    assert held(desk) == first
    undo(desk, "in.csv")
    assert held(desk) == ([], {}, {})
    assert "no import to undo" in undo(desk, status=2)
    with reading(desk.folder / "daqd.db") as reader:
        told = [(e.details["count"], "undone" in e.details) for _, e in reader.events()]
    assert told == [(600, False), (700, False), (700, True), (600, True)]


def test_the_file_and_its_copy_can_then_have_another_zone(desk):
    desk.take(log(1, 5))
    assert "Nothing was added" in desk.take(log(2, 5))
    assert "--undo" in desk.take(log(1, 5), tz="Asia/Tokyo", status=2)
    undo(desk)
    desk.take(log(2, 5), tz="Asia/Tokyo")
    assert desk.column("time") == [f"2024-04-18T15:00:0{n}" for n in range(2, 6)]


def test_live_rows_stay_and_no_seq_is_given_again_once_the_daemon_has_run(desk):
    desk.take(log(1, 3))
    with writing(desk.folder / "daqd.db") as archive, archive.transaction():
        row = archive.latest("main")
        archive.add_event(Event(1, "start", "daqd", "started"))
        for _ in range(1100):  # these are merged
            archive.add_block(replace(row, layout=replace(row.layout, imported=False)))
    desk.take(log(4, 5))
    with writing(desk.folder / "daqd.db") as archive, archive.transaction():
        archive.add_event(Event(2, "start", "daqd", "started"))
    assert "2 scans" in undo(desk) and "3 scans" in undo(desk)
    desk.take(log(1, 1))
    with reading(desk.folder / "daqd.db") as reader:
        assert (reader.first_seq("main"), len(desk.rows())) == (4, 1100)
        assert reader.positions()["main"].published_seq == 3
        assert reader.first_seq("main-imported") == 3


def test_an_import_with_no_record_is_left(desk):
    desk.take(log(1, 2))
    with writing(desk.folder / "daqd.db") as archive, archive.transaction():
        archive.memory().remember(keys.IMPORTS, None)
        archive.add_event(Event(1, "import", "main", "2 scans", {"file": "old.csv", "count": 2}))
    desk.take(log(3, 4))
    undo(desk)
    assert "old.csv, cannot be undone: an earlier version" in undo(desk, status=2)
    assert desk.column("ch101") == [1.5, 2.5]


def test_no_store_is_made_for_it(desk):
    desk.path.write_text("")
    assert "no import to undo" in undo(desk, status=2)
    assert list(desk.folder.iterdir()) == [desk.path]
    assert "give a FILE" in desk.run("import", status=2).err
