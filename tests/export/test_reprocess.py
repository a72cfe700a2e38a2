"""Expected values come from NIST's thermocouple tables and IEC 60751's Pt100 table."""

import numpy as np
import pytest

from daqd.processing.convert import DOUBTED
from daqd_drivers.plan import Flag
from tests.export.stores import RACK, oven

NAN = float("nan")
J_300, J_25, K_300, K_25, K_400 = 16.327e-3, 1.277e-3, 12.209e-3, 1.000e-3, 16.397e-3
PT100_100, PT100_25 = 138.5055, 109.7347
TABLE_C = 0.03  # the tables are rounded to 1 µV

TOP = 'top = { input = 101, sensor = "K" }\n'
ZONE = 'zone = { input = 105, sensor = "pt100" }\n'
RISE = 'rise = { formula = "top - zone", unit = "K" }\n'
SUPPLY = 'supply = { input = 107, sensor = "volts" }\n'
VXI = '[instruments.vxi]\ndriver = "e1419a"\nresource = "GPIB0::9::26::INSTR"\n'
VXI += "block = { input = 107 }\n"


def reprocessed(lab, config, *options):
    lab.config.write_text(config)
    return lab.export("--reprocess", *options)


def test_a_type_j_probe_logged_as_k_is_put_right(lab):
    lab.log(oven(TOP + ZONE + RISE), [[J_300 - J_25, PT100_100, 25.0]])
    before = lab.store.read_bytes()
    assert lab.export().column("top") == pytest.approx([391.8], abs=0.1)  # K: 16.050 mV
    exported = reprocessed(lab, oven(TOP.replace("K", "J") + ZONE + RISE))
    assert exported.column("top") == pytest.approx([300], abs=TABLE_C)
    assert exported.column("rise") == pytest.approx([200], abs=TABLE_C)
    assert exported.notes == ""
    assert lab.export("--reprocess", "--channels", "rise").column("rise") == exported.column("rise")
    assert lab.store.read_bytes() == before


def test_a_late_calibration_is_applied(lab):
    lab.log(oven(ZONE), [[PT100_100 * 1.001]])
    certificate = '[sensors.own]\nkind = "rtd"\nr0 = 100.1\na = 3.9083e-3\nb = -5.775e-7\n'
    exported = reprocessed(lab, oven(ZONE.replace("pt100", "own")) + certificate)
    assert exported.column("zone") == pytest.approx([100], abs=1e-3)


def test_an_unchanged_config_gives_the_stored_bytes(lab):
    random = np.random.default_rng(3)
    far = 'far = { input = 103, sensor = "N", reference = "zone", unit = "F" }\n'
    for part, rows in enumerate((1, 1, 7, 900)):
        raw = random.uniform([-0.008, 10, -0.005, 15], [0.06, 400, 0.05, 40], (rows, 4))
        flags = random.choice([0, 0, 0, 0, 0, Flag.OPEN, Flag.OVERLOAD, DOUBTED], raw.shape)
        raw[np.isin(flags, (Flag.OPEN, Flag.OVERLOAD))] = NAN
        lab.log(oven(TOP + ZONE + far + RISE), raw, flags, at_s=part * 100)
    stored = lab.export("--quality")
    assert len({row["far_quality"] for row in stored.rows}) == 6
    assert lab.export("--quality", "--reprocess").data == stored.data


def test_raw_values_are_named_after_their_channels(lab):
    three = 'zone = { input = 105, sensor = "pt100", wires = 3, lead_input = 106 }\n'
    config = oven(TOP + three + SUPPLY + RISE)
    lab.log(config, [[NAN, 110.5, 2.0, 4.9, 23.5]], [[Flag.OPEN, 0, 0, 0, 0]])
    exported = lab.export("--raw")
    assert exported.lines == [
        "time,seq,top_volts,zone_ohms,zone_leads_ohms,supply_volts,block_101_c",
        "2026-12-01T12:00:00.000000Z,1,,110.5,2.0,4.9,23.5",
    ]
    assert lab.export("--raw", "--quality").rows[0]["top_volts_quality"] == "open"
    assert "supply" not in (rise := lab.export("--raw", "--channels", "rise").lines[0])
    assert rise.endswith("top_volts,zone_ohms,zone_leads_ohms,block_101_c")
    both = lab.export("--raw", "--reprocess", "--channels", "supply")
    assert both.lines[0] == "time,seq,supply,supply_volts"


def test_a_blocks_thermistor_is_given_in_ohms_and_degrees(lab):
    config = VXI + oven(TOP).replace(RACK, "").replace("rack", "vxi")
    lab.log(config, [[K_300 - K_25, 5000.0]])
    exported = lab.export("--raw")
    assert exported.column("block_107_ohms") == [5000]
    assert exported.column("block_107_c") == pytest.approx([25], abs=0.02)


def test_rebuilt_emf_is_marked_and_doubted_where_the_block_was_unknown(lab):
    lab.log(oven(TOP, "buffered = true"), [[400, 25], [400, NAN]], [[0, 0], [0, Flag.MISSING]])
    raw = lab.export("--raw")
    assert raw.column("top_rebuilt_volts") == pytest.approx([K_400 - K_25, None], abs=1e-6)
    assert raw.column("top_firmware_c") == [400, 400]
    assert lab.export("--reprocess", "--quality").data == lab.export("--quality").data
    as_j = reprocessed(lab, oven(TOP.replace("K", "J"), "buffered = true"), "--quality")
    assert as_j.column("top")[0] == pytest.approx(306.27, abs=0.05)  # J: 16.674 mV
    assert [row["top_quality"] for row in as_j.rows] == ["good", "suspect"]
    assert "rebuilt" in as_j.notes


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ('input = 102, sensor = "K"', "input 102 was not measured"),
        ('input = 107, sensor = "pt100"', "input 107 was measured in volts, not ohms"),
        ('input = 105, sensor = "volts"', "input 105 was measured in ohms, not volts"),
        ('input = 105, sensor = "pt100", wires = 2', "was measured on 4 wires, not 2"),
        ('input = 107, sensor = "K"', "no block temperature was stored for input 107"),
    ],
)
def test_a_channel_that_the_raw_values_cannot_serve_says_why(lab, channel, cause):
    lab.log(oven(TOP + ZONE + SUPPLY), [[K_300 - K_25, PT100_100, 0.001, 25.0]])
    config = oven(f'{TOP}new = {{ {channel} }}\ntwice = {{ formula = "2 * new" }}')
    exported = reprocessed(lab, config, "--quality")
    assert exported.column("top") == pytest.approx([300], abs=TABLE_C)
    assert exported.column("new") == exported.column("twice") == [None]
    assert exported.rows[0]["new_quality"] == "missing"
    assert exported.notes.count(cause) == 2
    assert "not in this config and so left out: zone, supply" in exported.notes
    assert cause in lab.refusal("--reprocess", "--channels", "top,twice")


def test_a_channel_that_was_added_later_says_when_it_is_empty(lab):
    lab.log(oven(SUPPLY), [[1.0], [1.0]])
    lab.log(oven(SUPPLY + ZONE), [[1.0, PT100_100]], at_s=20)
    exported = lab.export("--reprocess", "--channels", "zone")
    assert exported.column("zone") == pytest.approx([None, None, 100], abs=1e-3)
    assert "(from 2026-12-01T12:00:00.000000Z to 2026-12-01T12:00:10.000000Z)" in exported.notes


def test_another_instruments_inputs_are_not_taken_for_these(lab):
    config = oven(TOP)
    lab.log(config, [[K_300 - K_25, 25.0]])
    for same in (config.replace("rack", "bench"), config.replace("null", "zero")):
        assert reprocessed(lab, same).column("top") == pytest.approx([300], abs=TABLE_C)
    for other, cause in (
        (config.replace("rack", "bench").replace("null", "zero"), "measured by rack (34970a)"),
        (VXI + config.replace('= "rack"', '= "vxi"'), "has it on vxi (e1419a)"),
        (config.replace("oven", "kiln"), 'no scan "oven"'),
    ):
        lab.config.write_text(other)
        assert cause in lab.refusal("--reprocess")


def test_imported_history_has_nothing_to_reprocess(lab):
    lab.add({"supply": "V"}, [[5]], imported=True)
    lab.config.write_text(oven(SUPPLY))
    for option in ("--raw", "--reprocess"):
        assert "no raw values" in lab.refusal(option)
    lab.log(oven(SUPPLY), [[4.0]], at_s=10)
    for option, title in (("--raw", "supply_volts"), ("--reprocess", "supply")):
        exported = lab.export(option)
        assert exported.column(title) == [None, 4]
        assert "imported history has no raw values" in exported.notes
    assert "no uncertainty is known" in lab.export("--uncertainty").notes


def test_a_borrowed_reference_is_used_as_it_was_stored(lab):
    room = '[scans.room]\ninstrument = "rack"\nevery = "10 s"\n[scans.room.channels]\n' + ZONE
    config = oven('far = { input = 103, sensor = "K", reference = "zone" }') + room
    lab.log(config, [[J_300 - J_25, 25.0]])
    assert lab.export("--raw").column("zone_reference_c") == [25]
    exported = reprocessed(lab, config.replace('"K"', '"J"'))
    assert exported.column("far") == pytest.approx([300], abs=TABLE_C)
    assert "a change to zone itself is not applied" in exported.notes
    lab.config.write_text(config.replace("zone", "other"))
    assert "other is in another scan, and was not stored" in lab.refusal("--reprocess")


def test_swapped_or_unchecked_inputs_are_pointed_out(lab):
    lab.log(oven(SUPPLY + ZONE), [[K_300 - K_25, PT100_25]])
    exported = reprocessed(
        lab, oven('top = { input = 107, sensor = "K", reference = "zone" }\n' + ZONE)
    )
    assert exported.column("top") == pytest.approx([300], abs=TABLE_C)
    assert "top is input 107, which was logged as supply" in exported.notes
    assert "no open check" in exported.notes


def test_uncertainty_stands_beside_each_value(lab):
    raw, flags = [[5.0, K_300 - K_25, 25.0], [NAN, NAN, 25.0]], [[0, 0, 0], [1, 1, 0]]
    lab.log(oven(SUPPLY + TOP), raw, flags)
    exported = lab.export("--uncertainty", "--channels", "top,supply")
    assert exported.lines[0] == "time,seq,top,top_uncertainty,supply,supply_uncertainty"
    # The 34970A's 10 V range: 0.0035 % of reading + 0.0005 % of range, and 0.001 % of noise.
    volts = 2 * np.hypot(175e-6 + 50e-6, 100e-6) / 3**0.5
    assert exported.column("supply_uncertainty") == pytest.approx([volts, None], abs=1e-6)
    # A type K's tolerance at 300 °C is 2.25 °C, and the block adds to it.
    assert 2 * 2.25 / 3**0.5 < exported.column("top_uncertainty")[0] < 3.2
    assert "of top rests on an unverified specification" in exported.notes
    scaled = oven(SUPPLY.replace(" }", ", gain = 10 }"))
    (line, _) = reprocessed(lab, scaled, "--uncertainty", "--format", "jsonl").messages
    assert line["uncertainty"] == {"supply": pytest.approx(10 * volts, abs=1e-5)}
