"""Whatever goes wrong, no value lands on another channel or at another time."""

import numpy as np
import pytest

from daqd_drivers.e1419a.overvoltage import Overvoltage
from daqd_drivers.errors import Cancelled, LinkError
from daqd_drivers.plan import Flag
from tests.drivers.e1419a.rig import Ramp, plan, thermocouple, volts
from tests.support.host import Host
from tests.support.waiting import wait_for

# Whole numbers, which a counter that began at zero would be mistaken for.
STEADY = "101 = { volts = 1.0 }\n102 = { volts = 2.0 }\n103 = { volts = 3.0 }"
FOUR = plan(*map(volts, range(100, 104)), every=0.02)


def test_lost_triggers_and_values_end_the_run_where_it_was_still_sound(rig):
    rig = rig(STEADY)
    ramp = Ramp(rig, 100)
    rig.start(FOUR).until_row()
    faults = [({"miss_trigger": 1}, "too fast")]
    faults += [({"drop_values": count}, "out of step") for count in (1, 4, 5, 7)]
    for run, (fault, words) in enumerate(faults, 2):
        rig.set(**fault)
        assert words in rig.until_run(run).interruption
        assert rig.until(lambda drained: drained.frames).interruption == ""
    ramp.check(FOUR.period_s)
    assert np.allclose(rig.values()[:, 1:], [1, 2, 3], atol=1e-3)


def test_an_overflow_keeps_all_that_the_fifo_held(rig):
    rig = rig("\n".join(f"{100 + n} = {{ volts = {1 + n / 32} }}" for n in range(1, 64)))
    ramp = Ramp(rig, 100)
    rig.start(plan(*map(volts, range(100, 164)), every=0.0012))
    wait_for(lambda: rig.errors, "the overflow")
    rig.set(bandwidth=600e3)  # so that the rest comes in slow pieces
    assert "overflowed" in rig.until_run(2).interruption
    assert rig.rows(run=1) == 65024 // 65
    assert np.allclose(rig.values()[:, 1:], 1 + np.arange(1, 64) / 32, atol=1e-3)
    ramp.check(0.0012)


def test_an_overvoltage_blinds_every_channel_until_it_is_gone(rig):
    rig = rig(STEADY + '\n100 = { sensor = "K", temperature = 300.0 }')
    rig.start(plan(thermocouple(100), volts(101), volts(102))).until_row()
    rig.wire(102, volts=30.0)
    rig.until_row(lambda values, flags: all(flags == Flag.OVERLOAD))
    rig.host.skipped_s += 1
    assert "overvoltage" in rig.until_run(2).interruption
    rig.until(lambda _: rig.rows(run=2) >= 5)
    assert (rig.flags(run=2) == Flag.OVERLOAD).all()
    (event,) = rig.events("overvoltage")
    assert "opened the input relays" in event

    rig.wire(102, volts=2.0)
    rig.host.skipped_s += 60
    rig.until_row(lambda values, flags: not flags.any())
    rig.until(lambda _: len(rig.events("overvoltage")) == 2, "the all-clear")
    values, flags = rig.values(), rig.flags()
    assert np.isnan(values[flags != 0]).all()
    assert np.allclose(values[~flags.any(axis=1), 1:], [1, 2], atol=1e-3)
    assert rig.drains[-1].run <= 5


def test_a_power_cycle_between_two_drains_is_noticed(rig):
    rig = rig(STEADY, "vxi11")
    rig.start(FOUR).until_row()
    rig.set(power=False)
    rig.set(power=True)
    with pytest.raises(LinkError):
        rig.drain()
    assert rig.start(FOUR).until_row().values[-1, 1:] == pytest.approx([1, 2, 3], abs=1e-3)


def test_stop_after_a_cancel_delivers_every_scan_made(rig):
    rig = rig(STEADY)
    rig.start(FOUR).until_row()
    rig.host.cancel_when = lambda: True
    with pytest.raises(Cancelled):
        rig.drain()
    wait_for(lambda: rig.sim.state("vxi")["scans"] > rig.rows() + 3)
    rig.drains.append(rig.driver.stop())
    rig.driver.close()
    state = rig.sim.state("vxi")
    assert state["scans"] - rig.rows() in (0, 1)  # ABORt may cut the last one short
    assert state["errors"] == []


@pytest.mark.parametrize(("overloaded", "named"), [([2], "input 102"), (range(6), "an input")])
def test_an_overvoltage_is_put_down_to_an_input_only_where_one_stands_out(overloaded, named):
    """The simulator's relays open before any frame shows the overload; a real module's may not."""
    host, said = Host(), []
    host.report = lambda kind, message: said.append(message)
    watch, frames = Overvoltage(tuple(range(100, 106)), host), np.ones((2, 7), np.float32)
    frames[:, 5] = 9.9e37  # an open sensor, which was so before
    watch.note_sound(frames[:1].copy(), 0.0)
    frames[1, list(overloaded)] = 9.9e37
    watch.note_tripped(frames[1:])
    assert said[0].startswith(f"an overvoltage on {named} opened")
