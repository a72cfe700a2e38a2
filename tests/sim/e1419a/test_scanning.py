import asyncio
import time

import numpy as np
import pytest
from pytest import approx

TOO_FAST, OVERFLOW = 512, 1024


def counting(module, keys="", channels=(100,), setup="TRIG:TIM 0.01"):
    vxi = module(keys)
    vxi.define(*channels, counter=True)
    vxi.send(setup, "*CLS", "INIT")
    return vxi


def events(vxi):
    return int(vxi.ask("STAT:QUES:EVEN?"))


@pytest.mark.parametrize(("keys", "delay_s"), [("", 5), ("prompt_timer = true", 0)])
def test_the_first_trigger_comes_a_period_after_init_or_at_once(module, keys, delay_s):
    before_s = time.time()
    vxi = counting(module, keys, setup="TRIG:TIM 5")
    assert before_s <= vxi.state()["first_trigger"] - delay_s + 1e-6 <= time.time() + 2e-6
    vxi.wait(delay_s + 100e-6)
    assert len(vxi.drain()) == 0
    vxi.wait(100e-6)
    assert len(vxi.drain()) == 2


def test_a_day_at_100_ppm_gains_864_scans_of_10_ms(module):
    vxi = counting(module, "time_base_ppm = 100")
    vxi.wait(86_400.005)
    assert vxi.state()["scans"] == 8_640_864
    assert vxi.state()["true_period_s"] == approx(0.01 / 1.0001, rel=1e-12)
    vxi.drain()
    vxi.wait(0.01)
    assert vxi.drain()[0] == 640_864


def test_the_fifo_overflows_by_value_and_keeps_the_oldest(module):
    vxi = counting(module, channels=range(100, 164), setup="TRIG:TIM 1.2e-3")
    vxi.wait(1.2015)
    assert (events(vxi), vxi.ask("DATA:FIFO:COUN?;COUN:HALF?")) == (0, "+65000;+1")
    vxi.wait(0.12)
    assert (events(vxi), vxi.errors(), vxi.state()["overflows"]) == (OVERFLOW, [3021], 1)
    values = vxi.drain()
    assert len(values) == 65_024
    assert values[::65].tolist() == list(range(1001))
    vxi.wait(1.2e-3)
    assert vxi.drain()[0] == 1100


def test_overwrite_mode_keeps_the_newest(module):
    vxi = counting(module, setup="DATA:FIFO:MODE OVER")
    vxi.wait(400.005)
    assert vxi.drain()[::2].tolist() == list(range(40_000 - 32_512, 40_000))


def test_missed_triggers_do_not_show_in_the_counter_and_can_be_asked_for_again(module):
    vxi = counting(module)
    vxi.wait(0.005)
    for first in (0, 7):
        vxi.patch(miss_trigger=3)
        vxi.patch(block=24)
        vxi.wait(0.1)
        assert vxi.drain()[::2].tolist() == list(range(first, first + 7))
        assert (events(vxi), vxi.errors()) == (TOO_FAST, [3012])


def test_dropped_values_leave_no_trace_in_the_status(module):
    vxi = counting(module, "inputs.100.volts = 0.5")
    vxi.patch(drop_values=3)
    vxi.wait(0.035)
    assert vxi.drain().tolist() == [0.5, 2, 0.5]
    assert (events(vxi), vxi.errors()) == (0, [])


def test_abort_may_cut_a_scan_short_and_init_empties_the_fifo(module):
    vxi = counting(module, channels=range(100, 164))
    vxi.wait(0.02 + 900e-6)
    vxi.send("ABOR")
    assert 65 < int(vxi.ask("DATA:FIFO:COUN?")) < 130
    assert vxi.ask("STAT:OPER:COND?;:INIT;:DATA:FIFO:COUN?;:STAT:OPER:COND?") == "+0;+0;+16"


def test_abort_keeps_and_counts_the_scans_that_ended_while_it_was_parsed(module):
    vxi = counting(module, channels=range(100, 164))
    moments_s = iter([vxi.time_s + 0.015])
    vxi.device.now_s = lambda: next(moments_s, vxi.time_s + 0.045)
    vxi.send("ABOR")
    assert (vxi.state()["scans"], int(vxi.ask("DATA:FIFO:COUN?"))) == (4, 4 * 65)


def test_the_cycle_sets_the_shortest_period(module):
    vxi = module()
    vxi.define(*range(100, 164), counter=True)
    assert float(vxi.ask("ALG:TIME? 'MAIN'")) == approx(640e-6 + 65 * 7e-6 + 50e-6)
    assert float(vxi.ask("TRIG:TIM 1.145e-3;TIM?")) == 1.1e-3
    assert vxi.refusal("INIT") == 3019
    vxi.send("TRIG:TIM 1.2e-3", "CHAN:SETT 2,(@100)")
    assert vxi.refusal("INIT") == -221
    assert not vxi.state()["running"]


def test_the_scan_list_ascends_repeats_and_is_padded_to_eight(module):
    vxi = module()
    vxi.define(105, 101)
    vxi.send("CHAN:SETT 2,(@101)", "REF:CHAN (@163),(@105)")
    reply = vxi.raw("ROUT:SEQ:DEF? AIN")
    assert reply[:4] == b"#216"
    assert np.frombuffer(reply[4:], ">i2").tolist() == [1, 1, 63, 5, 5, 5, 5, 5]


def test_bus_triggers_scan_once_each_up_to_the_count(module):
    vxi = counting(module, setup="TRIG:SOUR BUS;COUN 2")
    vxi.send("*TRG")
    assert vxi.refusal("*TRG") == 3012
    vxi.wait(5)
    vxi.send("TRIG")
    vxi.wait(5)
    assert vxi.drain()[::2].tolist() == [0, 1]
    assert vxi.refusal("*TRG") == -211


def test_a_held_timer_waits_to_be_armed(module):
    vxi = counting(module, setup="ARM:SOUR HOLD")
    vxi.wait(1)
    vxi.send("ARM")
    vxi.wait(0.025)
    assert vxi.state()["scans"] == 2
    vxi.send("ABOR", "TRIG:SOUR IMM")
    assert vxi.refusal("INIT") == -221


@pytest.mark.parametrize(
    ("query", "start"), [("DATA:FIFO:PART? 6", b"#224"), ("DATA:FIFO?", b"#0"), ("*OPC?", b"1")]
)
def test_some_queries_block_until_the_scans_are_made(module, query, start):
    vxi = counting(module, setup="TRIG:COUN 3;:FORM REAL")

    async def ask():
        reply = asyncio.create_task(vxi.device.execute(query.encode(), "gpib"))
        vxi.time_s += 0.025
        await asyncio.sleep(0.02)
        assert not reply.done()
        vxi.time_s += 0.01
        return await reply

    reply = vxi.runner.run(ask())
    assert reply.startswith(start)
    assert len(reply) == len(start) + 24 * ("FIFO" in query)


def test_a_swapped_algorithm_waits_for_the_update_and_reads_new_channels_as_zero(module):
    vxi = module('inputs."100:101".volts = 0.5')
    vxi.send("ALG:DEF 'ALG1',100,'static float g = 1; writefifo(g * I100);'", "INIT")
    vxi.wait(0.005)
    for command, expected in (
        ("ALG:SCAL 'ALG1','g',4", [0.5]),
        ("ALG:UPD", [2]),
        ("ALG:DEF 'ALG1','writefifo(I100); writefifo(I101);'", [2]),
        ("ALG:UPD", [0.5, 0]),
        ("ALG:STAT 'ALG1',OFF;UPD", []),
    ):
        vxi.send(command)
        vxi.wait(0.01)
        assert vxi.drain().tolist() == expected


def test_a_power_cut_ends_the_run_and_wipes_the_setup(module):
    vxi = counting(module)
    vxi.wait(0.055)
    vxi.patch(power=False)
    vxi.wait(1)
    vxi.patch(power=True)
    assert vxi.state()["scans"] == 5
    assert vxi.ask("*ESR?;DATA:FIFO:COUN?;:STAT:OPER:COND?") == "+128;+0;+0"
    vxi.define(100)
