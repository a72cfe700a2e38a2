"""Validates a bench document."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daqd.thermometry import Sensor, SensorError, define
from daqd_sim import catalog
from daqd_sim.bench.inputs import ABSOLUTE_ZERO_C, Input, read_inputs
from daqd_sim.bench.profiles import read_profile
from daqd_sim.bench.setup import Bench, Countdown, Setup
from daqd_sim.bench.table import BenchError, Table
from daqd_sim.device import Device

COUNTDOWN_KEYS = ("fault_after", "after_sweeps")
_LINKS = ("up", "down", "mute", "garbled", "unplugged")
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_BITS_PER_CHARACTER = 10
_HEADER = re.compile(r"(\*[A-Z]+|[\[:]*[A-Z][\w:\[\]]*)\??", re.IGNORECASE | re.ASCII)


def read_bench(document: Mapping[str, Any]) -> Bench:
    """Raises BenchError with every problem found. `document` has been through `patch.merged`."""
    top = Table(document, "", [])
    sensors = _read_sensors(top.table("sensors"))
    tables = top.table("instruments")
    if not tables.data:
        top.problem("instruments", 'none is listed; add [instruments.rack] with model = "34970a"')
    setups: dict[str, Setup] = {}
    countdowns: dict[tuple[str, str], Countdown] = {}
    for name in tables.data:
        table = tables.table(name)
        for key in COUNTDOWN_KEYS:
            if table.get(key) is not None:
                countdowns[name, key] = _read_countdown(name, key, table.table(key))
        if setup := _read_setup(name, table, sensors):
            setups[name] = setup
    _spread_addresses(tables, setups)
    _check_sharing(tables, setups)
    bench = Bench(
        seed=top.integer("seed", 0),
        noise=top.flag("noise", True),
        speed=top.number("speed", 1.0, 1e-3, 1e9),
        instruments=setups,
        countdowns=countdowns,
    )
    top.finish()
    if top.problems:
        raise BenchError("\n".join(dict.fromkeys(top.problems)))
    return bench


def _read_sensors(tables: Table) -> dict[str, Sensor]:
    sensors = {}
    for name in tables.data:
        try:
            sensors[name] = define(dict(tables.table(name).data))
        except SensorError as error:
            tables.problem(name, str(error))
    return sensors


def _read_setup(name: str, table: Table, sensors: Mapping[str, Sensor]) -> Setup | None:
    table.require("model")
    model_name = table.choice("model", list(catalog.MODELS), "")
    if not model_name:
        return None
    model = catalog.model(model_name)
    transport = table.choice("transport", model.transports, model.transports[0])
    baud = table.choice("baud", _BAUDS, 57600)
    bandwidth = table.number("bandwidth", math.inf, 1)
    inputs = read_inputs(table.table("inputs"), sensors)
    slots = _read_slots(table, model, inputs)
    serial = table.text("serial", None)
    if serial is not None and not re.fullmatch(r"[\w.-]+", serial, re.ASCII):
        table.refuse("serial", "letters and digits")
    setup = Setup(
        name=name,
        model=model_name,
        transport=transport,
        port=table.integer("port", 0, 0, 65535),
        address=_read_address(table) or model.default_address,
        portmapper=table.integer("portmapper", 0, 1, 65535) if transport == "vxi11" else 0,
        symlink=table.text("symlink", None),
        baud=baud,
        flow=table.choice("flow", ("xon_xoff", "rts_cts", "none"), None),
        bytes_per_s=baud / _BITS_PER_CHARACTER if transport == "serial" else bandwidth,
        serial=serial,
        slots=slots,
        options=model.read_options(table, slots, inputs),
        mains_hz=table.choice("mains_hz", (50, 60), 50),
        time_base_ppm=table.number("time_base_ppm", 0.0, -1e5, 1e5),
        block_c=read_profile(table, "block", 23.0, ABSOLUTE_ZERO_C),
        block_gradient_k=read_profile(table, "block_gradient", 0.0),
        inputs=inputs,
        power=table.flag("power", True),
        battery=table.flag("battery", True),
        link=table.choice("link", _LINKS, "up"),
        garble=table.choice("garble", ("any", "syntax"), "any"),
        reply_delay_s=table.seconds("reply_delay", 0.0),
        refuses=_read_headers(table, "refuses"),
    )
    table.finish()
    return setup


def _read_headers(table: Table, key: str) -> tuple[str, ...]:
    value = table.get(key)
    headers = [] if value is None else value if isinstance(value, list) else [value]
    if all(isinstance(header, str) and _HEADER.fullmatch(header) for header in headers):
        return tuple(headers)
    table.refuse(key, 'a list of headers with no parameters, such as ["TEMP:RJUN?", "*TST?"]')
    return ()


def _read_slots(table: Table, model: type[Device], inputs: Mapping[int, Input]) -> dict[int, str]:
    outputs, ports = table.integers("outputs"), table.integers("ports")
    value = table.get("slots")
    if value is None:
        return dict(model.default_slots)
    if value == "auto":
        return model.fit_slots(inputs, outputs, ports)
    if not isinstance(value, dict):
        table.refuse("slots", '"auto" or a table of modules')
        return dict(model.default_slots)
    slots = {}
    cards = table.table("slots")
    for key in cards.data:
        card = cards.text(key, "").strip().upper()
        if key not in map(str, model.slot_numbers):
            cards.problem(key, f"no such slot; use {', '.join(map(str, model.slot_numbers))}")
        elif re.fullmatch(r"[\w .-]+", card, re.ASCII):
            slots[int(key)] = card
        elif card:
            cards.refuse(key, "a module's name")
    return slots


def _read_address(table: Table) -> tuple[int, ...]:
    value = table.get("address")
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,2}(, *[0-9]{1,2})?", value):
        address = tuple(map(int, value.split(",")))
    else:
        address = table.integers("address")
    if len(address) > 2 or not all(0 <= part <= 30 for part in address):
        table.refuse("address", "a GPIB address from 0 to 30, or [primary, secondary]")
    return address


def _read_countdown(name: str, key: str, table: Table) -> Countdown:
    patch = dict(table.table("patch").data)
    executed = False
    if key == "fault_after":
        count_key = "commands"
        executed = table.flag("executed", False)
        if table.get("link") is not None or not patch:
            patch["link"] = table.choice("link", _LINKS, "down")
    else:
        count_key = "count"
        table.require("patch")
    table.require(count_key)
    count = table.integer(count_key, 1, 1)
    table.finish()
    return Countdown(
        count, patch if "instruments" in patch else {"instruments": {name: patch}}, executed
    )


def _spread_addresses(tables: Table, setups: dict[str, Setup]) -> None:
    """On a shared port, an instrument that names no address takes the next free one."""
    unnamed = [name for name in setups if "address" not in tables.table(name).data]
    taken = {(each.port, each.address) for name, each in setups.items() if name not in unnamed}
    for name in unnamed:
        port, (*head, first) = setups[name].port, setups[name].address
        # Secondary address 0 is the mainframe's own, and primary 0 the gateway's.
        addresses = [(*head, last) for last in (*range(first, 31), *range(1, first))]
        free = [address for address in addresses if (port, address) not in taken]
        if port and free:
            setups[name] = replace(setups[name], address=free[0])
            taken.add((port, free[0]))


def _check_sharing(tables: Table, setups: Mapping[str, Setup]) -> None:
    seen: list[Setup] = []
    for setup in setups.values():
        for other in seen:
            if setup.symlink and setup.symlink == other.symlink:
                tables.problem(f"{setup.name}.symlink", f"{other.name} has it too")
            if not setup.port or setup.port != other.port:
                continue
            if setup.transport != other.transport or setup.transport not in catalog.GATEWAYS:
                tables.problem(f"{setup.name}.port", f"{other.name} has it too")
            elif setup.address == other.address:
                tables.problem(f"{setup.name}.address", f"{other.name} has it, on the same port")
        seen.append(setup)
