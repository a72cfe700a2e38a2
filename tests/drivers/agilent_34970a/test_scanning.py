import math
from dataclasses import replace

import pytest
from pytest import approx

from daqd_drivers.errors import Cancelled, LinkError, RefusedError
from daqd_drivers.plan import Flag
from tests.drivers.agilent_34970a.rig import TABLE_STEP, K, plan, rtd, tc, volts
from tests.support.host import Host

OVEN = plan(tc(101), tc(102), rtd(105), volts(106))
EMF = approx(K[300] - K[23], abs=TABLE_STEP)
CHECK = "CONF:TEMP"


def take(driver, scan=OVEN, open_check=True):
    """One row, with a flag in place of each value that has one."""
    raw = driver.scan(scan, open_check)
    pairs = list(zip(raw.values[0], raw.flags[0], strict=True))
    assert all(math.isnan(value) == bool(flag) for value, flag in pairs)
    return [Flag(int(flag)).name if flag else value for value, flag in pairs]


@pytest.mark.parametrize(
    ("model", "transport", "module"),
    [
        ("34970a", "serial", "34901A"),
        ("34970a", "prologix", "34902A"),
        ("34972a", "socket", "34901A"),
        ("daq970a", "vxi11", "DAQM901A"),
    ],
)
def test_raw_values_follow_the_block(bench, model, transport, module):
    rig = bench(model, transport, f'100 = "{module}"')
    driver = rig.connect(OVEN)
    assert (driver.identity.model, driver.identity.modules) == (model.upper(), {100: module})
    for block in (23, 40):
        rig.set(block=float(block))
        emf = approx(K[300] - K[block], abs=TABLE_STEP)
        assert take(driver) == [
            *(emf, emf, approx(138.5055, abs=2e-3), approx(5.0, abs=1e-4)),
            *[approx(block, abs=0.01)] * 2,
        ]
    assert driver.scan(OVEN, True).firmware_celsius == approx({101: 300, 102: 300}, abs=0.06)
    driver.close()
    assert rig.state["errors"] == []
    assert driver.host.events == []
    assert max(map(len, driver.host.sent)) < 100


def test_a_shorted_channel_gives_the_block_until_it_comes_loose(rig):
    driver = rig.connect(OVEN, block={"input": 110})
    assert take(driver, open_check=False)[4:] == [approx(23.0, abs=0.06)]
    rig.wire(110, open=True)
    assert take(driver, open_check=False)[4:] == ["OPEN"]
    assert not any("RJUN?" in message for message in driver.host.sent)


def test_an_open_thermocouple_is_open_until_mended_wherever_that_falls(rig):
    scan = plan(tc(101), tc(102, needs_block=False), tc(103))
    driver = rig.connect(scan)
    for moment in ("STAT:OPER", CHECK, "RJUN?"):
        rig.wire(102, open=True)
        for _ in range(2):
            assert take(driver, scan)[:3] == [EMF, "OPEN", EMF]
        driver.host.once(moment, lambda: rig.wire(102, open=False))
        assert take(driver, scan)[1] in (EMF, "OPEN")
        assert take(driver, scan)[:3] == [EMF] * 3
    assert rig.state["errors"] == []


def test_mended_at_any_message_never_floats(rig):
    """On a first scan, after unchecked scans, and in the very scan that finds it open."""
    driver = rig.connect()
    for history in ("reconnected", "unchecked", "whole"):
        for count in range(1, 8):
            rig.wire(102, open=history == "reconnected")
            driver.configure([OVEN])
            if history == "whole":
                take(driver)
            rig.wire(102, open=True)
            if history == "unchecked":
                assert not driver.scan(OVEN, False).checked
            start = len(driver.host.sent)

            def mend(_, due=start + count):
                if len(driver.host.sent) == due:
                    rig.wire(102, open=False)

            driver.host.before_sending = mend
            assert take(driver)[1] in (EMF, "OPEN"), (history, count)
            driver.host.before_sending = lambda _: None


def test_an_emf_beyond_the_firmwares_table_is_not_open(rig):
    driver = rig.connect(OVEN)
    for emf in (0.070, -0.0095):
        rig.wire(102, volts=emf)
        for _ in range(2):
            assert take(driver)[:2] == [EMF, approx(emf, abs=1e-6)]
    assert 102 not in driver.scan(OVEN, True).firmware_celsius


def test_overloads_of_both_signs_and_open_resistances(rig):
    scan = plan(volts(106, range=1.0), tc(101), rtd(105), rtd(107, "ohms2"))
    driver = rig.connect(scan)
    assert take(driver, scan)[:4] == ["OVERLOAD", EMF, approx(138.5055, abs=2e-3), "OPEN"]
    rig.set(inputs={"106": {"volts": -5.0}, "105": {"ohms": 5e3}})
    rig.wire(107, ohms=100.0, lead_ohms=1.0)
    assert take(driver, scan)[:4] == ["OVERLOAD", EMF, "OVERLOAD", approx(102, abs=1.0)]
    assert rig.state["errors"] == []


def test_plans_and_loop_checks_alternate(rig):
    other = plan(volts(106), rtd(105), name="other")
    first = plan(tc(101), tc(102), tc(107))
    driver = rig.connect(first, other)
    for _ in range(2):
        assert take(driver, first)[:3] == [EMF, EMF, "OPEN"]
        rig.wire(102, loop_ohms=2500.0)
        assert driver.loop_ohms(first.inputs) == {
            101: approx(40, abs=1.0),
            102: approx(2500, abs=1.0),
            107: math.inf,
        }
        rig.wire(102, loop_ohms=40.0)
        assert take(driver, other) == approx([5.0, 138.5055], abs=2e-3)
    assert rig.state["errors"] == []


def test_one_sweep_reads_and_checks_thermocouples_and_allows_loop_checks(rig):
    scan = plan(tc(101), tc(102), rtd(105), sweeps=1)
    driver = rig.connect(scan)
    celsius, block = approx(300, abs=0.06), approx(23, abs=0.01)
    assert take(driver, scan) == [celsius, celsius, approx(138.5055, abs=2e-3), block, block]
    rig.wire(102, open=True)
    sweeps = rig.state["scans"]
    assert take(driver, scan)[:2] == [celsius, "OPEN"]
    assert rig.state["scans"] == sweeps + 1
    assert driver.loop_ohms(scan.inputs[:2]) == {101: approx(40, abs=1.0), 102: math.inf}
    rig.wire(102, open=False)
    assert not driver.scan(scan, False).checked
    assert take(driver, scan)[:2] == [celsius, celsius]
    assert rig.state["errors"] == []


def test_scattered_channels_never_overfill_the_input_buffer(bench):
    rig = bench(slots='100 = "34908A", 200 = "34908A"')
    numbers = [*range(107, 141, 2), *range(201, 241, 2)]
    rig.set(inputs={str(n): {"volts": n / 100} for n in numbers})
    scan = plan(*map(volts, reversed(numbers)))
    driver = rig.connect(scan)
    assert take(driver, scan) == approx([n / 100 for n in reversed(numbers)], abs=1e-4)
    assert max(map(len, driver.host.sent)) < 100


def test_estimates_match_the_instruments_own_account_of_its_time(rig):
    rig.set(inputs={"111:120": {"sensor": "T", "temperature": 50.0}})
    many = [tc(n, "T") for n in range(111, 121)]
    for scan, options in [
        (replace(OVEN, period_s=0.8), {}),
        (plan(*many, tc(101), volts(106, nplc=10)), {"block": {"input": 110}}),
        (plan(*many, open_check_s=None), {}),
        (plan(*many, sweeps=1), {"block": {"input": 110}}),
        (plan(*many, open_check_s=600.0), {}),
    ]:
        driver = rig.connect(scan, **options)
        take(driver, scan, scan.open_check_s == 0)
        before_s = rig.state["busy_s"]
        take(driver, scan, scan.open_check_s is not None)
        assert 0.98 < driver.estimate(scan).scan_s / (rig.state["busy_s"] - before_s) < 1.1
        driver.close()


def test_a_power_cycle_between_scans_is_noticed(rig):
    for scan in (OVEN, plan(volts(106))):
        driver = rig.connect(scan)
        take(driver, scan)
        rig.set(power=False)
        rig.set(power=True)
        with pytest.raises(LinkError, match="switched off"):
            take(driver, scan)
        driver.close()


def test_a_change_of_set_up_is_noticed_even_across_a_switch(rig):
    driver = rig.connect(OVEN)
    take(driver)
    driver._link.write("FRES:OCOM OFF,(@105)")
    driver.switch(301, None, True)
    with pytest.raises(LinkError, match="changed by someone else"):
        take(driver)


def test_channels_that_the_modules_lack_are_all_named(bench):
    driver = bench(slots='100 = "34902A", 200 = "34904A"').connect()
    with pytest.raises(RefusedError) as raised:
        driver.configure([plan(rtd(101), tc(109), rtd(110), tc(117), tc(201), tc(301), tc(102))])
    assert str(raised.value).split("; ") == [
        "tc109 (input 109) is the 4-wire sense pair of rtd101 (input 101)",
        "rtd110 (input 110): the 34902A takes four wires on 101 to 108 only",
        "tc117 (input 117): the 34902A reads volts and ohms on 101 to 116 only",
        "tc201 (input 201): the 34904A in slot 200 is not a multiplexer",
        "tc301 (input 301): slot 300 is empty",
    ]


def test_a_disabled_dmm_is_refused(rig):
    rig.tell("INST:DMM OFF", "*OPC?")
    with pytest.raises(RefusedError, match="DMM is disabled"):
        rig.connect(OVEN)


def test_someone_elses_scan_is_reported_and_their_outputs_and_set_up_do_no_harm(rig):
    rig.wire(111, volts=1.5)
    rig.tell(
        "ROUT:CLOS (@305)",
        "CONF:FRES (@101);:ROUT:SCAN (@101,115)",
        "TRIG:SOUR TIM;COUN INF;:INIT",
        "DATA:POIN?",
    )
    scan = plan(volts(111), rtd(105))
    driver = rig.connect(scan)
    assert take(driver, scan) == approx([1.5, 138.5055], abs=2e-3)
    assert [kind for kind, _ in driver.host.events] == ["erased"]
    assert (rig.state["closed"], rig.state["errors"]) == ([305], [])


def test_our_own_last_sweep_is_not_reported(bench):
    rig = bench("34972a", "socket")
    crashed = rig.connect(OVEN)
    take(crashed)
    crashed._link.close()
    assert rig.connect(OVEN).host.events == []


@pytest.mark.parametrize(("transport", "nplc"), [("serial", 20), ("serial", 200), ("vxi11", 20)])
def test_a_cancelled_sweep_leaves_the_instrument_usable(bench, transport, nplc):
    rig = bench(transport=transport)
    scan = plan(volts(106, nplc=nplc))
    driver = rig.connect(scan)
    rig.sim.patch({"speed": 1})
    driver.host.cancel_when = lambda: any(w in driver.host.sent[-1] for w in ("READ?", "POIN?"))
    with pytest.raises(Cancelled):
        take(driver, scan)
    driver.host.cancel_when = lambda: True
    driver.switch(301, None, True)
    driver.close()
    rig.sim.patch({"speed": 100})
    assert take(rig.connect(scan, host=Host()), scan) == [approx(5.0, abs=1e-4)]
    assert (rig.state["closed"], rig.state["errors"]) == ([301], [])


def test_outputs(rig):
    rig.tell("SOUR:DIG:DATA:BYTE 129,(@202)", "*OPC?")
    driver = rig.connect()
    driver.switch(320, None, True)
    driver.switch(202, 2, True)
    driver.configure([OVEN])
    driver.switch(202, 7, False)
    driver.switch(301, None, True)
    driver.switch(320, None, False)
    assert take(driver)[0] == EMF
    for output, bit in [(101, None), (301, 0), (201, None), (321, None), (203, 0), (201, 8)]:
        assert driver.output_objection(output, bit)
        with pytest.raises(RefusedError):
            driver.switch(output, bit, True)
    driver.close()
    assert int(rig.tell("SOUR:DIG:DATA:BYTE? (@202)")) == 5
    assert (rig.state["closed"], rig.state["errors"]) == ([301], [])


def test_a_broken_voltage_sensor_does_not_read_as_its_neighbour(rig):
    rig.wire(118, volts=2.98)
    scan = plan(volts(118, loadable=True), volts(119, loadable=True))
    assert rig.connect(scan).scan(scan, False).values[0] == approx([2.98, 0], abs=3e-4)


@pytest.mark.parametrize(
    ("letter", "tip_c", "emf_volts"), [("K", 25, 1.000e-3 - 0.919e-3), ("S", 38, 222e-6 - 131e-6)]
)
def test_a_brief_open_is_read_again_even_near_the_blocks_temperature(rig, letter, tip_c, emf_volts):
    rig.wire(117, sensor=letter, temperature=tip_c)
    scan = plan(tc(117, letter))
    made = rig.connect(scan)
    take(made, scan)
    mend = {"count": 1, "patch": {"inputs": {"117": {"open": False}}}}
    rig.set(inputs={"117": {"open": True}}, after_sweeps=mend)
    assert take(made, scan)[0] == approx(emf_volts, abs=TABLE_STEP)
