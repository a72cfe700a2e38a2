"""Instruments' tables, and asking their drivers whether the scans can be done."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from daqd.config.model import Channel, InstrumentConfig, Scan
from daqd.config.scan_checks import check_scans
from daqd.config.tables import InstrumentTable, ScanTable
from daqd.config.validation import Checker
from daqd.core.quantities import DIGITAL, OHMS, VOLTS, Measurand
from daqd.core.records import Layout, Quoted, count_total, integral_total
from daqd.core.wording import suggest
from daqd_drivers.interface import MeasuresLoops
from daqd_drivers.plan import Column, Function, Input, Plan, Quantity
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
    measured = [c for name in tables for c in by_scan[name] if _is_offered(checker, instrument, c)]
    owners = _owners(checker, measured)
    plans = {
        name: _plan(name, table, [c for c in by_scan[name] if _is_read(c, owners)])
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
    scans, everyone = [], {c.name: c for own in channels.values() for c in own}
    for name in plans:
        # What was refused is left out, so that the period can still be judged.
        sound = [c for c in by_scan[name] if _is_read(c, owners)]
        plan = _plan(name, tables[name], [c for c in sound if c.input not in refused])
        if plan.inputs:
            layout = _layout(plan, by_scan[name], driver.columns(plan), everyone, config_json)
            scans.append(
                Scan(name, tables[name], by_scan[name], plan, driver.estimate(plan), layout)
            )
    check_scans(checker, instrument, scans)
    return _with_shared_time(instrument, scans)


def _is_offered(checker: Checker, instrument: InstrumentConfig, channel: Channel) -> bool:
    """A driver is never handed a quantity that it did not declare."""
    if channel.measurand is None or _function(channel) in instrument.driver.functions:
        return True
    message = f"the {instrument.driver_name} driver does not measure {channel.measurand.words}"
    checker.problem(f"{channel.key}.sensor", message)
    return False


def _function(channel: Channel) -> Function:
    assert channel.measurand
    return "ohms4" if channel.wires == 4 else channel.measurand.function


def _is_read(channel: Channel, owners: Mapping[int, Channel]) -> bool:
    owner = None if channel.input is None else owners.get(channel.input)
    return owner is not None and (owner is channel or _share_a_port(owner, channel))


def _share_a_port(one: Channel, other: Channel) -> bool:
    return one.measurand is other.measurand is DIGITAL and one.scan == other.scan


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
            if number in owners and _share_a_port(owners[number], channel):
                continue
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
    # The scan's range is in volts, unless it has resistances and no volts.
    ranged = VOLTS if any(channel.measurand is VOLTS for channel in channels) else OHMS
    inputs: dict[int, Input] = {}
    for found in (each for channel in channels for each in _inputs(channel, table, ranged)):
        # Of the channels that share a port, the driver hears of the highest bit.
        if found.number not in inputs or (found.largest or 0) > (inputs[found.number].largest or 0):
            inputs[found.number] = found
    return Plan(
        name,
        tuple(inputs.values()),
        table.every,
        table.open_check,
        table.offset_check,
        table.buffered,
        frozenset(table.model_fields_set & {"open_check", "offset_check", "sweeps"}),
        table.sweeps,
    )


def _inputs(channel: Channel, scan: ScanTable, ranged: Measurand) -> Iterator[Input]:
    table, sensor, measurand = channel.table, channel.sensor, channel.measurand
    assert measurand
    largest = None if table.bit is None else float(2**table.bit)
    if sensor:
        largest = sensor.largest_signal + 2 * (table.lead_ohms or 0)
    for number, name in (
        (channel.input, channel.name),
        (table.lead_input, f"{channel.name} leads"),
    ):
        if number is not None:
            yield Input(
                number,
                name,
                _function(channel),
                largest=largest,
                range=table.range or (scan.range if measurand is ranged else None),
                nplc=(table.nplc or scan.nplc) if measurand.has_nplc else None,
                thermocouple=sensor.letter if sensor and channel.is_thermocouple else None,
                needs_block=channel.is_thermocouple and channel.reference is None,
                source=table.source,
                amplifier_gain=table.amplifier_gain,
                filter_hz=table.filter_hz,
                loadable=bool(sensor and sensor.is_loadable),
            )


def _layout(
    plan: Plan,
    channels: Sequence[Channel],
    columns: tuple[Column, ...],
    everyone: Mapping[str, Channel],
    config_json: str,
) -> Layout:
    own = {channel.name: channel for channel in channels}

    def foreign(needy: Iterable[Channel]) -> list[Channel]:
        names = dict.fromkeys(need for channel in needy for need in channel.needs)
        return [everyone[name] for name in names if name not in own and name in everyone]

    quoted = foreign(channel for channel in channels if channel.formula)
    counters = [count_total(c.input) for c in columns if c.quantity is Quantity.COUNT]
    integrals = [
        integral_total(channel.name, recall.symbol)
        for channel in channels
        for recall in (channel.formula.recalls if channel.formula else ())
        if recall.function == "integral"
    ]
    return Layout(
        plan.name,
        plan.period_s,
        tuple(own),
        tuple(channel.unit for channel in channels),
        columns,
        tuple(c.name for c in foreign(channel for channel in channels if not channel.formula)),
        config_json,
        quoted=tuple(Quoted(channel.name, channel.unit) for channel in quoted),
        totals=(*counters, *integrals),
        exact=tuple(channel.name for channel in (*channels, *quoted) if channel.exact),
    )
