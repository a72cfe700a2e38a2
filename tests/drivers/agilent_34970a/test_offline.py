"""What `daqd check` and `daqd explain` ask of the driver."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from daqd.thermometry import sensor
from daqd_drivers.agilent_34970a.readings import Parser
from daqd_drivers.errors import LinkError
from daqd_drivers.plan import Column, Quantity
from tests.drivers.agilent_34970a.rig import driver, of, plan, rtd, tc, volts


@pytest.mark.parametrize(
    ("inputs", "key", "words"),
    [
        ([tc(401)], "input", "no input 401"),
        ([tc(100)], "input", "no input 100"),
        ([tc(141)], "input", "no input 141"),
        ([tc(101), volts(101)], "input", "also used by tc101"),
        ([tc(120)], "input", "`block`"),
        ([rtd(111)], "input", "four wires cannot start"),
        ([rtd(109), tc(119)], "input", "119 (tc119)"),
        ([rtd(110)], "input", "120 (block)"),
        ([rtd(201), tc(209), tc(211)], "input", "sense pair"),
        ([tc(101, nplc=3)], "nplc", "0.02, 0.2, 1, 2, 10"),
        ([volts(101, range=5)], "range", "0.1, 1, 10, 100, 300"),
        ([rtd(101, source=132)], "source", "own current source"),
        ([tc(101, amplifier_gain=8)], "amplifier_gain", "no amplifier"),
        ([tc(101, filter_hz=0)], "filter_hz", "no filter"),
        ([of("amps", 101)], "input", "current on 21 and 22"),
        ([of("count", 301)], "input", "totalizer is 03"),
        ([of("digital", 303)], "input", "ports are 01 and 02"),
        ([of("digital", 201), tc(205)], "input", "34907A in slot 200, which cannot read tc205"),
        ([of("ac_amps", 121), volts(125)], "input", "34901A in slot 100"),
        ([of("amps", 121), rtd(101), tc(111)], "input", "111 (tc111)"),
        ([of("amps", 121, range=10)], "range", "10 A range: use 0.01, 0.1, 1"),
        ([of("hertz", 101, range=1000)], "range", "signal's voltage"),
        ([of("count", 303, range=1)], "range", "no range"),
        ([of("ac_volts", 101, filter_hz=50)], "filter_hz", "3, 20, 200"),
    ],
)
def test_objections(inputs, key, words):
    (objection,) = driver(block={"input": 120}).objections([plan(*inputs)])
    assert (objection.plan, objection.key) == ("oven", key)
    assert words in objection.message


def test_what_one_module_allows_is_no_objection():
    assert driver().objections([plan(rtd(101), tc(111), tc(240))]) == []  # on a 34902A


@pytest.mark.parametrize(
    ("inputs", "cautioned"),
    [
        ([rtd(105), tc(115)], {115: "sense pair of rtd105"}),
        ([volts(121)], {121: "121 reads current"}),
        ([of("hertz", 222), rtd(201, "ohms2")], {222: "201 to 220 only"}),
        ([rtd(101), volts(130)], {130: "101 to 120 only"}),
        ([volts(121), volts(130)], {}),  # plainly a 34908A
        ([rtd(105), tc(113), of("amps", 121), of("digital", 301), of("count", 303)], {}),
    ],
)
def test_cautions_are_for_the_likeliest_module(inputs, cautioned):
    assert driver().objections([plan(*inputs)]) == []
    found = {each.input: each.message for each in driver().cautions([plan(*inputs)])}
    assert found.keys() == cautioned.keys()
    assert all(words in found[number] for number, words in cautioned.items())


def test_each_function_needs_its_module():
    scan = plan(of("amps", 121), of("count", 203), of("ac_volts", 301))
    assert driver().misfits([scan], {100: "DAQM901A", 200: "DAQM907A", 300: "DAQM902A"}) == []
    amps, count, ac = driver().misfits([scan], {100: "34902A", 200: "34901A", 300: "34907A"})
    assert "no such current channel" in amps and "needs a 34907A" in count
    assert "not a multiplexer" in ac


TWENTY = [tc(n) for n in range(101, 121)]


@pytest.mark.parametrize(
    ("scan", "cycles"),
    [
        (plan(*TWENTY), 20),
        (plan(*TWENTY, sweeps=1), 20),
        (plan(*TWENTY, buffered=True, open_check_s=600.0), 20),  # it cannot check less often
        (plan(*TWENTY, open_check_s=600.0), 2 * 20 / 60),
        (plan(*TWENTY, open_check_s=600.0, sweeps=1), 20 / 60),
        (plan(*TWENTY, open_check_s=None), 0),
        (plan(volts(101), rtd(102), rtd(103), volts(104), rtd(105)), 2),
        (plan(rtd(101), rtd(102, "ohms2"), of("count", 303)), 0),
    ],
)
def test_the_meters_relays_cycle_with_each_change_to_ohms(scan, cycles):
    assert driver().estimate(scan).meter_cycles_per_scan == pytest.approx(cycles)


def test_limits_of_the_other_functions():
    inputs = of("amps", 121, largest=0.022), of("ac_volts", 101), of("period", 102, nplc=3)
    scan = plan(*inputs, of("count", 303), of("digital", 301))

    def bound(column, value):
        terms = driver().limits(scan, column, value, {})
        assert not any(term.verified for term in terms)
        return sum(term.bound for term in terms)

    assert driver().objections([scan]) == []
    assert bound(0, 0.02) == pytest.approx(10e-6 + 5e-6 + 1e-6)  # on 100 mA, with its noise
    assert bound(1, 230.0) == pytest.approx(230 * 0.0012 + 300 * 0.0008)
    assert bound(2, 0.001) == pytest.approx(1e-7)
    assert bound(2, 0.0) == bound(3, 5.0) == bound(4, 5.0) == 0


def test_a_rebuilt_thermocouple_has_the_makers_one_degree_in_all():
    scan = plan(tc(101), sweeps=1)
    terms = [term for column in (0, 1) for term in driver().limits(scan, column, 25.0, {})]
    assert sum(term.bound for term in terms) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("plans", "key"),
    [
        ([plan(tc(101), buffered=True), plan(tc(102), name="other")], "buffered"),
        ([plan(tc(101), buffered=True, period_s=1.0005)], "every"),
        ([plan(tc(101), buffered=True, period_s=5 * 86400)], "every"),
        ([plan(tc(101, "B"), buffered=True)], "sensor"),
        ([plan(tc(101, "B"), sweeps=1)], "sensor"),
    ],
)
def test_buffered_objections(plans, key):
    assert [objection.key for objection in driver().objections(plans)] == [key]


@pytest.mark.parametrize("block", [{"input": [110, 210]}, [{"input": 110}, {"input": 210}]])
def test_each_module_has_its_own_block(block):
    inputs = tc(301, "B"), tc(201), tc(101, "T"), tc(102, needs_block=False), rtd(105)
    assert driver(block=block).columns(plan(*inputs)) == (
        Column(Quantity.VOLTS, 301, 7, "K"),
        Column(Quantity.VOLTS, 201, 6, "K"),
        Column(Quantity.VOLTS, 101, 5, "T"),
        Column(Quantity.VOLTS, 102, None, "K"),
        Column(Quantity.OHMS, 105),
        *(Column(Quantity.BLOCK_CELSIUS, n) for n in (110, 210, 301)),
    )


@pytest.mark.parametrize("block", [110, {"input": "110"}, {"inptu": 110}, [110], {"input": True}])
def test_a_misshapen_block_gets_one_message(block):
    with pytest.raises(ValidationError, match="input = 110") as raised:
        driver(block=block)
    assert raised.value.error_count() == 1


def test_buffered_junctions():
    columns = driver(block={"input": 110}).columns(plan(tc(101), tc(201), buffered=True))
    assert [(c.quantity, c.junction_c) for c in columns[:2]] == [
        (Quantity.THERMOCOUPLE_CELSIUS, 25.0),
        (Quantity.THERMOCOUPLE_CELSIUS, None),
    ]


def test_a_few_thermocouples_and_an_rtd_fit_in_a_second():
    inputs = tc(101), tc(102), tc(103), tc(104), rtd(105)
    tight, roomy = (driver().estimate(plan(*inputs, period_s=period)) for period in (1.0, 10.0))
    assert tight.scan_s < 1.0 < roomy.scan_s
    assert ["coarser" in " ".join(each.notes) for each in (tight, roomy)] == [True, False]


def test_limits_follow_the_range_and_say_what_is_verified():
    scan = plan(volts(101, nplc=10), tc(102, nplc=10), rtd(103, "ohms2", nplc=10))

    def limits(column, value):
        return [(round(x.bound, 9), x.verified) for x in driver().limits(scan, column, value, {})]

    assert limits(0, -5.0) == [(225e-6, True)]  # 0.0035 % of 5 V + 0.0005 % of 10 V
    assert limits(1, 0.010) == [(4.5e-6, False)]
    assert limits(2, 100.0) == [(0.02, False), (4.0, False)]
    assert limits(3, 23.0) == [(0.8, False)]


@pytest.mark.parametrize(
    "reply",
    [
        "+1.00000000E-02,101",
        "+1.00000000E-02,102,+2.00000000E-02,101",
        "+1.00000000E-02,101,+2.0000000E-02,102",
        "+1.00000000E-02,101,2.00000000E-02,102",
        "+1.00000000E-02,101,+2.00000000E-2,102",
        "+1.00000000E-02,101,+200000000E-02,102",
        "+1.00000000E-02,101,+2.00000000E02,102",
    ],
)
def test_a_damaged_sweep_is_never_values(reply):
    with pytest.raises(LinkError):
        Parser().sweep(reply, [101, 102], labelled=True)


@pytest.mark.parametrize("name", [*"BJKNRSTCDG", "A-1", "A-2", "Au/Pt", "Pt/Pd", "L-GOST", "E"])
def test_a_buffered_thermocouple_is_told_a_type_that_covers_it(name):
    couple, rack = sensor(name), driver(block={"input": 110})
    scan = plan(replace(tc(101, couple.letter), largest=couple.largest_signal), buffered=True)
    column = rack.columns(scan)[0]
    ends_volts = couple.signal([max(couple.t_min_c, -40) + 1, couple.t_max_c])
    against_block_and_ice = ends_volts - couple.signal([23, 0])
    read_c = sensor(column.thermocouple).temperature(against_block_and_ice, column.junction_c)
    warned = "reads `open` above 74.9 mV" in "".join(rack.estimate(scan).notes)
    assert np.isnan(read_c).any() == warned == (name == "E")
