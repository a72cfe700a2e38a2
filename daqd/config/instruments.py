"""Instruments' tables, and asking their drivers whether the scans can be done."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from daqd.config.model import Channel, InstrumentConfig, Scan
from daqd.config.tables import InstrumentTable, ScanTable
from daqd.config.validation import Checker
from daqd.core.records import Layout
from daqd.core.wording import suggest
from daqd.thermometry import sensor as built_in
from daqd_drivers.interface import MeasuresLoops
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Column, Input, Plan, Quantity
from daqd_drivers.registry import driver_names, load_driver


def read_instrument(checker: Checker, name: str, key: str, data: Any) -> InstrumentConfig | None:
    if not isinstance(data, dict):
        checker.table(InstrumentTable, data, key)
        return None
    common = InstrumentTable.model_fields
    table = checker.table(InstrumentTable, {k: v for k, v in data.items() if k in common}, key)
    if table is None:
        return None
    if (driver_name := table.driver.lower()) not in driver_names():
        message = f'unknown driver "{table.driver}"; {suggest(table.driver, driver_names())}'
        checker.problem(f"{key}.driver", message)
        return None
    driver = load_driver(driver_name)
    own = {k: v for k, v in data.items() if k not in common}
    options = checker.table(driver.Options, own, key, other_keys=common)
    if options is None:
        return None
    return InstrumentConfig(name, name, driver_name, driver, options, table.identity, table.modules)


def plan_scans(
    checker: Checker,
    instrument: InstrumentConfig,
    tables: Mapping[str, ScanTable],
    channels: Mapping[str, Sequence[Channel]],
    config_json: str,
) -> list[Scan]:
    """Those of the instrument's scans that its driver can lay out. `channels` is by scan."""
    by_scan = {name: tuple(channels.get(name, ())) for name in tables}
    owners = _owners(checker, [channel for name in tables for channel in by_scan[name]])
    plans = {
        name: _plan(name, table, [c for c in by_scan[name] if _owns(c, owners)])
        for name, table in tables.items()
    }
    for name, plan in list(plans.items()):
        if not plan.inputs:
            del plans[name]
            if by_scan[name] and all(c.input is None for c in by_scan[name]):
                checker.problem(f"scans.{name}.channels", "has no channel with an input")
    driver = instrument.offline
    refused: set[int | None] = set()
    for objection in driver.objections(list(plans.values())):
        if objection.input in owners:
            place = owners[objection.input].key
            refused.add(objection.input)
        else:
            place = (
                f"scans.{objection.plan}" if objection.plan else f"instruments.{instrument.name}"
            )
        checker.problem(f"{place}.{objection.key}" if objection.key else place, objection.message)
    scans = []
    for name in plans:
        # What was refused is left out, so that the period can still be judged.
        sound = [c for c in by_scan[name] if _owns(c, owners)]
        plan = _plan(name, tables[name], [c for c in sound if c.input not in refused])
        if plan.inputs:
            layout = _layout(plan, by_scan[name], driver.columns(plan), config_json)
            scans.append(
                Scan(name, tables[name], by_scan[name], plan, driver.estimate(plan), layout)
            )
    _check_periods(checker, instrument.name, scans)
    for scan in scans:
        _check_rebuilt(checker, scan)
    return _with_shared_time(instrument, scans)


def _owns(channel: Channel, owners: Mapping[int, Channel]) -> bool:
    return channel.input is not None and owners.get(channel.input) is channel


def _with_shared_time(instrument: InstrumentConfig, scans: Sequence[Scan]) -> list[Scan]:
    """A scan may have to wait for every other one on its instrument."""
    driver = instrument.offline
    scans = [replace(scan, no_loops=_why_no_loops(instrument, scan)) for scan in scans]
    busy_s = sum(scan.estimate.scan_s for scan in scans)
    for scan in scans:
        thermocouples = [each for each in scan.plan.inputs if each.thermocouple]
        if thermocouples and not scan.no_loops and isinstance(driver, MeasuresLoops):
            busy_s += driver.loop_time_s(thermocouples)
    return [replace(scan, busy_s=busy_s) for scan in scans]


def _why_no_loops(instrument: InstrumentConfig, scan: Scan) -> str | None:
    if not issubclass(instrument.driver, MeasuresLoops):
        return f"the {instrument.driver_name} cannot measure loop resistance"
    if scan.plan.buffered:
        return "loop resistance cannot be measured in a buffered scan"
    return 'loop_check is "never"' if scan.table.loop_check is None else None


def _owners(checker: Checker, channels: Sequence[Channel]) -> dict[int, Channel]:
    owners: dict[int, Channel] = {}
    for channel in channels:
        for key, number in (("input", channel.input), ("lead_input", channel.table.lead_input)):
            if number in owners:
                checker.problem(
                    f"{channel.key}.{key}",
                    f'input {number} is already used by "{owners[number].name}": give each '
                    "channel its own input, or derive one with a formula",
                )
            elif number is not None:
                owners[number] = channel
    return owners


def _plan(name: str, table: ScanTable, channels: Sequence[Channel]) -> Plan:
    only_ohms = all(channel.wires for channel in channels)
    return Plan(
        name,
        tuple(found for channel in channels for found in _inputs(channel, table, only_ohms)),
        table.every,
        table.open_check,
        table.offset_check,
        table.buffered,
        frozenset(table.model_fields_set & {"open_check", "offset_check"}),
    )


def _inputs(channel: Channel, scan: ScanTable, only_ohms: bool) -> Iterator[Input]:
    table, sensor = channel.table, channel.sensor
    scan_range = scan.range if only_ohms or not channel.wires else None
    for number, name in (
        (channel.input, channel.name),
        (table.lead_input, f"{channel.name} leads"),
    ):
        if number is not None:
            yield Input(
                number,
                name,
                "volts" if not channel.wires else "ohms4" if channel.wires == 4 else "ohms2",
                largest=sensor.largest_signal + 2 * (table.lead_ohms or 0) if sensor else None,
                range=table.range or scan_range,
                nplc=table.nplc or scan.nplc,
                thermocouple=sensor.letter if sensor and channel.is_thermocouple else None,
                needs_block=channel.is_thermocouple and channel.reference is None,
                source=table.source,
                amplifier_gain=table.amplifier_gain,
                filter_hz=table.filter_hz,
                loadable=bool(sensor and sensor.is_loadable),
            )


def _layout(
    plan: Plan, channels: Sequence[Channel], columns: tuple[Column, ...], config_json: str
) -> Layout:
    names = tuple(channel.name for channel in channels)
    borrowed = dict.fromkeys(need for c in channels for need in c.needs if need not in names)
    units = tuple(channel.unit for channel in channels)
    return Layout(plan.name, plan.period_s, names, units, columns, tuple(borrowed), config_json)


def _check_periods(checker: Checker, instrument: str, scans: Sequence[Scan]) -> None:
    slow = [scan for scan in scans if scan.estimate.scan_s > scan.period_s]
    for scan in slow:
        checker.problem(
            f"scans.{scan.name}.every",
            f"{format_duration(scan.period_s)} is shorter than the "
            f"{format_duration(float(f'{scan.estimate.scan_s:.3g}'))} that this scan takes: "
            "lengthen it, or scan fewer channels, or integrate for less time",
        )
    if not slow and (load := sum(scan.estimate.scan_s / scan.period_s for scan in scans)) > 1:
        checker.problem(
            f"instruments.{instrument}",
            f"its scans ({', '.join(scan.name for scan in scans)}) together need {load:.0%} of "
            "its time: lengthen a period",
        )


def _check_rebuilt(checker: Checker, scan: Scan) -> None:
    """The firmware's internal junction cancels on the host only for the type that it was told."""
    told = {
        column.input: column.thermocouple
        for column in scan.layout.columns
        if column.quantity is Quantity.THERMOCOUPLE_CELSIUS and column.junction_c is None
    }
    for channel in scan.channels:
        if channel.input in told and (letter := told[channel.input]) and channel.sensor:
            slope_ratio = channel.sensor.sensitivity(25.0) / built_in(letter).sensitivity(25.0)
            if channel.reference is not None or not abs(slope_ratio - 1) < 0.02:
                checker.problem(
                    channel.key,
                    "a buffered scan needs a shorted spare channel in this module for this "
                    "thermocouple: name it in the instrument's block = { input = … }",
                )
