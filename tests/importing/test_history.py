"""What an import does to a store and a config that are already there."""

from dataclasses import replace

from daqd.importing.storing import ImportWriter
from daqd.store.archive import writing
from daqd.store.reader import reading

CONFIG = """
site = "lab"
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB9::INSTR"
[scans.main]
instrument = "rack"
every = "1 s"
[scans.main.channels]
top = { input = 101, sensor = "K", unit = "K" }
supply = { input = 102, sensor = "volts" }
"""


def log(first, last, part=".250"):
    rows = (
        f"{n},2024-04-19 {n // 3600}:{n // 60 % 60:02}:{n % 60:02}{part},{n}.5,{-n}\n"
        for n in range(first, last + 1)
    )
    return "Scan,Time,101 (C),102 (C)\n" + "".join(rows)


def test_overlapping_files_add_each_scan_once(desk):
    desk.take(log(1, 700))
    assert "Added 600 scans" in desk.take(log(101, 1300))
    assert "Nothing was added" in desk.take(log(1, 1300, part=""))
    assert desk.column("ch101") == [n + 0.5 for n in range(1, 1301)]
    with reading(desk.folder / "daqd.db") as reader:
        assert [(e.kind, e.details["count"]) for _, e in reader.events()] == [
            ("import", 700),
            ("import", 600),
        ]


def test_a_renamed_channel_or_another_zone_brings_no_second_copy(desk):
    desk.take(log(1, 10))
    desk.path.write_text(desk.path.read_text().replace("ch10", "probe"))
    assert "Nothing was added" in desk.take(log(1, 10))
    assert "same --tz" in desk.take(log(1, 10), tz="Asia/Tokyo", status=2)
    assert "10 scans differ" in desk.take(log(1, 10).replace(".5,", "00.5,"))
    assert len(desk.rows()) == 10


def test_the_rest_of_a_cut_row_can_follow(desk):
    desk.take(log(1, 3)[:-2])
    desk.take(log(1, 3))
    assert desk.column("ch101") == [1.5, 2.5, 3.5, "missing"]
    assert desk.column("ch102") == [-1, -2, "missing", -3]


def test_columns_find_their_channels_by_input_and_unit(desk):
    desk.path.write_text(CONFIG)
    assert "102 (C) -> ch102  (a name of its own" in desk.take(log(1, 1), "--force")
    assert desk.rows() == [{"time": "2024-04-19T00:00:01.250", "top": 274.65, "ch102": -1}]
    assert desk.path.read_text() == CONFIG


def test_two_instruments_with_the_same_inputs_need_a_choice(desk):
    second = CONFIG.replace("rack", "bay").replace("main", "b").replace("top", "low")
    second = second.replace("supply", "mains").replace('site = "lab"', "").replace("USB9", "USB8")
    desk.path.write_text(CONFIG + second)
    assert "--instrument rack or --instrument bay" in desk.take(log(1, 1), status=2)
    desk.take(log(1, 1), "--instrument=bay", "--force")
    desk.take(log(1, 1), "--instrument=rack", "--force")
    assert desk.column("low", "b") == desk.column("top") == [274.65]


def test_an_interrupted_import_leaves_nothing_and_can_be_run_again(desk, monkeypatch):
    store, calls = ImportWriter._store, []

    def interrupt(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(store(*arguments))

    with monkeypatch.context() as patch:
        patch.setattr(ImportWriter, "_store", interrupt)
        desk.take(log(1, 600), status=130)
    assert calls and not desk.path.exists() and desk.rows() == []
    desk.take(log(1, 600))
    assert len(desk.rows()) == 600


def test_history_goes_beside_a_scan_that_has_live_rows(desk):
    desk.take(log(1, 2))
    with writing(desk.folder / "daqd.db") as archive, archive.transaction():
        row = archive.latest("main")
        archive.add_block(replace(row, layout=replace(row.layout, imported=False)))
    desk.take(log(1, 4))
    assert desk.column("ch101", "main-imported") == [3.5, 4.5]
    with reading(desk.folder / "daqd.db") as reader:
        live = reader.positions()["main"]
    assert (live.last_seq, live.published_seq) == (3, 2)


def test_the_daemon_neither_publishes_history_nor_sees_a_gap_after_it(
    daqd, site, simulator, mosquitto, subscribe
):
    resource = simulator('[instruments.rack]\nmodel = "34972a"').resources["rack"]
    config = CONFIG.replace("ASRL/dev/ttyUSB9::INSTR", resource)
    site.write(f'{config}[mqtt]\nurl = "mqtt://127.0.0.1:{mosquitto.port}"')
    (file := site.directory / "old.csv").write_text(log(1, 5))
    command = "import", file, "-c", site.config, "--tz=UTC", "--force"
    daqd(*command)
    listener = subscribe(mosquitto.port)
    site.start()
    first = listener.wait("scan/main")
    assert first["seq"] == 6
    assert all(gap["from"] > "2025" for gap in site.events("gap"))
    assert "stop it" in daqd(*command, status=1).err


def test_the_summary_is_in_the_logger_s_zone(desk):
    messages = desk.take(log(1, 2), tz="Europe/Berlin")
    assert "2024-04-19 00:00:01+02:00 to 2024-04-19 00:00:02+02:00" in messages


def test_a_period_that_cannot_be_kept_is_told(desk):
    titles = ",".join(f"{n} (C)" for n in range(101, 121))
    rows = "".join(f"2024-04-19 10:00:0{n}{',20.5' * 20}\n" for n in range(3))
    assert "not the file's 1 s" in desk.take(f"Time,{titles}\n{rows}")
    assert desk.config.scans["main"].period_s > 1


def test_plain_titles_get_a_remedy(desk):
    assert '"101 <top> (C)"' in desk.refusal("Time,top,low\n2024-04-19 10:00:00,1,2\n")
