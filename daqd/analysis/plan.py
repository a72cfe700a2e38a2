"""The plan of a config, as `daqd check` prints it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from daqd.config.model import Channel, Config, InstrumentConfig, Scan
from daqd.config.scan_checks import check_scans
from daqd.config.validation import Checker
from daqd.config.values import format_size
from daqd.config.wear import format_years, meter_life_years, module_life_years
from daqd.core.quantities import AMPS, DIGITAL
from daqd.processing.diagnostics.loops import LATE_SHARE, LOOP_TIME_MARGIN
from daqd.state.succession import place_of
from daqd.store.space import nominal_bytes_per_s
from daqd_drivers.interface import Estimate, HostPaced, MeasuresLoops
from daqd_drivers.options import format_duration
from daqd_drivers.plan import Plan

_SHORT_LIFE_YEARS = 5
_WORTHWHILE_SHARE = 0.9
_CROWDED_SHARE = 0.8  # of an instrument's time: beyond it, a second look costs a slot


def describe_plan(config: Config) -> Iterator[str]:
    mqtt, store = config.mqtt, config.store
    yield f"{config.path}: no problems"
    yield f"site    {config.site}"
    growth = format_size(nominal_bytes_per_s(config) * 86400)
    kept = f"kept for {format_duration(store.keep)}" if store.keep else "kept for ever"
    cap = f", up to {format_size(store.max_size)}" if store.max_size else ""
    yield f"store   {store.path}: at most about {growth} a day, {kept}{cap}"
    yield f"broker  {mqtt.url or f'embedded, on {mqtt.listen}'}"
    if config.web:
        yield f"page    http://{config.web.listen}/"
    for name, instrument in config.instruments.items():
        scans = config.scans_on(name)
        yield f"\ninstrument {name}: {instrument.driver_name} at {instrument.options.resource}"
        meter_years = meter_life_years((scan.estimate, scan.period_s) for scan in scans)
        clashing = _clashing(scans) if issubclass(instrument.driver, HostPaced) else []
        busy_share = sum(scan.estimate.scan_s / scan.period_s for scan in scans)
        crowded = bool(clashing) or busy_share > _CROWDED_SHARE
        for scan in scans:
            yield from _describe_scan(scan)
            yield from _describe_wear(scan, meter_years, shared=len(scans) > 1)
            yield from (f"    {note}" for note in scan.estimate.notes)
            yield from _suggest_one_sweep(instrument, scan, meter_years, crowded)
            yield from (f"    {line}" for line in _describe_loops(config, scan))
        for scan in clashing:
            yield f"  warning: {scan.name} will miss slots whenever the other scans run"
    if config.alarms:
        yield f"\nalarms: {', '.join(config.alarms)}"
    yield from (f"warning: {warning}" for warning in _warnings(config))


def _describe_scan(scan: Scan) -> Iterator[str]:
    estimate = scan.estimate
    takes = format_duration(float(f"{estimate.scan_s:.3g}"))
    yield (
        f"  scan {scan.name}: {len(scan.channels)} channels "
        f"every {format_duration(scan.period_s)}, "
        f"takes {takes} ({estimate.scan_s / scan.period_s:.0%} of the time), to {scan.layout.topic}"
    )
    groups: dict[str, list[Channel]] = {}
    for channel in scan.channels:
        groups.setdefault(channel.group, []).append(channel)
    width = max(map(len, groups))
    for group, channels in groups.items():
        yield f"    {group:<{width}}  {_describe_channels(channels)}"


def _describe_wear(scan: Scan, meter_years: float, shared: bool) -> Iterator[str]:
    """`meter_years` counts every scan on the instrument. The advice goes with the shorter life."""
    estimate = scan.estimate
    module_years = module_life_years(estimate, scan.period_s)
    if not estimate.meter_cycles_per_scan:
        meter_years = math.inf  # if it wears, that is not this scan's doing
    shorter_years = min(module_years, meter_years)
    advice = "; a longer period spares them" * (shorter_years < _SHORT_LIFE_YEARS)
    if math.isfinite(module_years):
        yield (
            f"    The modules' relays will last about {format_years(module_years)}, at "
            f"{estimate.closures_per_scan} closures a scan{advice * (module_years <= meter_years)}."
        )
    if math.isfinite(meter_years):
        others = " and those of the other scans" * shared
        yield (
            f"    The meter's own relays will last about {format_years(meter_years)}, at "
            f"{estimate.meter_cycles_per_scan:.3g} cycles a scan{others}"
            f"{advice * (meter_years < module_years)}."
        )


def _suggest_one_sweep(
    instrument: InstrumentConfig, scan: Scan, meter_years: float, crowded: bool
) -> Iterator[str]:
    """Only where relays or slots are short, and the driver reckons that it would help."""
    plan, now, period_s = replace(scan.plan, sweeps=1), scan.estimate, scan.period_s
    modules_wear = module_life_years(now, period_s) < _SHORT_LIFE_YEARS
    meter_wears = meter_years < _SHORT_LIFE_YEARS
    if plan == scan.plan or not (modules_wear or meter_wears or crowded):
        return
    if (then := _estimate_if_valid(instrument, scan, plan)) is None:
        return
    gains = []
    if crowded and then.scan_s < now.scan_s:
        gains.append(f"a scan would take {format_duration(float(f'{then.scan_s:.3g}'))}")
    if modules_wear and then.closures_per_scan < now.closures_per_scan:
        years = format_years(module_life_years(then, period_s))
        gains.append(f"the modules' relays would last {years}")
    if meter_wears and then.meter_cycles_per_scan < _WORTHWHILE_SHARE * now.meter_cycles_per_scan:
        gains.append(f"the meter's would make {then.meter_cycles_per_scan:.3g} cycles a scan")
    if gains:
        yield f"    With sweeps = 1, {' and '.join(gains)}; the EMF is then rebuilt, not measured."


def _estimate_if_valid(instrument: InstrumentConfig, scan: Scan, plan: Plan) -> Estimate | None:
    """None if the config would be refused with that plan for this scan."""
    driver = instrument.offline
    if driver.objections([plan]):
        return None
    estimate, layout = driver.estimate(plan), replace(scan.layout, columns=driver.columns(plan))
    checker = Checker(Path())
    check_scans(checker, instrument, [replace(scan, plan=plan, estimate=estimate, layout=layout)])
    return None if checker.problems else estimate


def _describe_loops(config: Config, scan: Scan) -> Iterator[str]:
    if not (inputs := [each for each in scan.plan.inputs if each.thermocouple]):
        return
    if scan.no_loops:
        yield f"A shorted thermocouple will pass as good: {scan.no_loops}."
        return
    driver = config.instruments[scan.table.instrument].offline
    assert isinstance(driver, MeasuresLoops)
    one_s, all_s = driver.loop_time_s(inputs[:1]), driver.loop_time_s(inputs)
    one, every = (format_duration(float(f"{time_s:.2g}")) for time_s in (one_s, all_s))
    period_s = scan.table.loop_check
    when = f"every {format_duration(period_s)}" if period_s else "on every scan"
    yield f"Loop resistance, {when} and on a jump, takes {every} between scans ({one} for one)."
    scans = config.scans_on(scan.table.instrument)
    shortest_s = min(other.period_s for other in scans)
    short_of_s = LOOP_TIME_MARGIN * one_s + scan.estimate.scan_s - shortest_s
    if short_of_s > LATE_SHARE * shortest_s:
        yield "warning: there is no room for that, so a short may pass as good: lengthen a period"
    elif short_of_s > 0:
        yield "warning: with so little room, loop checks will come slowly and make scans late"


def _describe_channels(channels: Sequence[Channel]) -> str:
    first = channels[0]
    if first.formula:
        names = f", as {first.name}…{channels[-1].name}" * (len(channels) > 1)
        return f"= {first.formula.text}{names}"
    inputs = str(first.input) if len(channels) == 1 else f"{first.input}…{channels[-1].input}"
    parts = [f"{inputs}  {first.table.sensor}{f' in {first.unit}' if first.unit else ''}"]
    if first.sensor and first.measurand is AMPS:
        parts.append("read as a current")
    if first.measurand and first.measurand.zero == "ambiguous":
        parts.append(f"0 Hz is {'good' if first.table.may_stop else 'suspect, unless may_stop'}")
    if first.measurand is DIGITAL and first.table.bit is None:
        parts.append("all its bits")
    if first.table.bit is not None:
        parts.append(f"bit {first.table.bit}")
    if first.wires:
        parts.append(f"{first.wires}-wire")
    if first.is_thermocouple:
        reference = "the block" if first.reference is None else first.reference
        parts.append(
            f"against {f'{reference:g} °C' if isinstance(reference, float) else reference}"
        )
    return ", ".join(parts)


def _clashing(scans: Sequence[Scan]) -> list[Scan]:
    """Those that miss slots while they wait for the others."""
    turn_s = sum(scan.estimate.scan_s for scan in scans)
    return [scan for scan in scans if len(scans) > 1 and turn_s > 1.9 * scan.period_s]


def _cautions(config: Config) -> Iterator[str]:
    for name, instrument in config.instruments.items():
        scans = config.scans_on(name)
        keys = {
            number: channel.key
            for scan in scans
            for channel in scan.channels
            for number in (channel.input, channel.table.lead_input)
            if number is not None
        }
        for caution in instrument.offline.cautions([scan.plan for scan in scans]):
            if caution.input in keys:
                place = keys[caution.input]
            else:
                place = f"scans.{caution.plan}" if caution.plan else f"instruments.{name}"
            yield f"{place}{f'.{caution.key}' if caution.key else ''}: {caution.message}"


def _unseen_breaks(config: Config) -> Iterator[str]:
    for channel in config.channels.values():
        if (sensor := channel.sensor) and (zero_c := sensor.broken_reads_c) is not None:
            nearer_bottom = zero_c - sensor.t_min_c <= sensor.t_max_c - zero_c
            yield (
                f"channel {channel.name}: a broken wire gives 0 V, which cannot be told from "
                f"{zero_c:z.4g} °C. Give it a [sensors] table with a "
                f"{'t_min above' if nearer_bottom else 't_max below'} that, use a sensor with a "
                "live zero, or fit a resistor that pulls a broken input out of range"
            )


def _warnings(config: Config) -> Iterator[str]:
    holders: dict[str, str] = {}
    for name, table in config.document.get("instruments", {}).items():
        if config.scans_on(name) and (holder := holders.setdefault(place_of(table), name)) != name:
            yield f"{name} has the same address as {holder}, so only one of them will be scanned"
    for name, sensor in {c.table.sensor: c.sensor for c in config.channels.values()}.items():
        yield from (f"sensor {name}: {warning}" for warning in (sensor.warnings if sensor else ()))
    yield from _unseen_breaks(config)
    yield from _cautions(config)
    if config.web and not config.mqtt.url and config.web.listen == config.mqtt.listen:
        yield f"the page and the embedded broker cannot both listen on {config.web.listen}"
    if not config.mqtt.url and any(scan.layout.fast for scan in config.scans.values()):
        yield "the embedded broker cuts off a subscriber that a fast scan outruns: use Mosquitto"
