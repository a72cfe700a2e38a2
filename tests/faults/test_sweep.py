"""The link breaks at the Nth command, for every N of a connect and two scans."""

import contextlib
import time
from dataclasses import replace

import numpy as np
import pytest

from tests.faults.ramps import Unit, bench_text, config_text
from tests.support.configs import config_of
from tests.support.host import Host
from tests.support.waiting import wait_for

THERMOCOUPLE = 'inputs.103 = { sensor = "K", temperature = 300.0 }'
KINDS = {
    "host-paced": Unit("u", 1.0, "34972a", "socket", bench=THERMOCOUPLE),
    "buffered": Unit("u", 0.5, "34972a", "socket", buffered=True, bench=THERMOCOUPLE),
    "e1419a": Unit("u", 0.5, "e1419a", "socket", bench=THERMOCOUPLE),
}


def with_thermocouple(unit, name):
    return replace(
        unit, name=name, config=f'{name}_tc = {{ input = 103, sensor = "K", reference = 23.0 }}'
    )


def count_commands(unit, simulator):
    """Of an undisturbed connect and two scans, or two drains that bring scans."""
    bench = simulator(bench_text([unit]))
    config = config_of(config_text([unit], bench.resources, "mqtt://127.0.0.1:1"))
    plan = config.scans[unit.name].plan
    with contextlib.closing(config.instruments[unit.name].new_driver(Host())) as driver:
        driver.connect()
        driver.configure([plan])
        if not unit.host_paced:
            driver.start()
        for _ in range(2):
            if unit.host_paced:
                driver.scan(plan, open_check=True)
            else:
                wait_for(lambda: time.sleep(unit.period_s) or driver.drain().frames)
        return bench.state(unit.name)["commands"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_link_may_break_at_any_command(kind, make_lab, simulator):
    count = count_commands(with_thermocouple(KINDS[kind], "u"), simulator)
    assert count > 10
    lab = make_lab(*(with_thermocouple(KINDS[kind], f"n{n}") for n in range(1, count + 1)))
    # The command has run and its reply is lost, so the driver cannot know what state it left.
    fault = {"link": "down", "executed": True}
    lab.patch(**{name: {"fault_after": {"commands": int(name[1:]), **fault}} for name in lab.units})
    lab.start()
    waiting = set(lab.units)

    def all_struck():
        time.sleep(1)  # a patch of so large a bench is costly
        struck = {name for name, state in lab.patch().items() if state["link"] == "down"}
        lab.patch(**{name: {"link": "up"} for name in struck})
        waiting.difference_update(struck)
        return not waiting

    wait_for(all_struck, "every link to break", 60)
    lab.wait_rows()
    lab.stop()
    for name, record in lab.audit().items():
        assert record.causes <= {"instrument", "interruption"}, name
        assert np.abs(record.values[:, 2] - 300).max() < 0.1, name
