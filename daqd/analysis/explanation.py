"""One reading, step by step, and its uncertainty: as data, and as text."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from daqd.analysis.readings import Reading
from daqd.core.quantities import COUNT, MEASURANDS, OHMS
from daqd.core.records import QUALITY_WORDS
from daqd.core.times import iso
from daqd.processing.convert import Conversion
from daqd.processing.uncertainty.budget import Budget
from daqd.thermometry import Sensor
from daqd.thermometry.units import from_celsius, symbol
from daqd_drivers.plan import Quantity


class _Step(NamedTuple):
    name: str
    value: float
    unit: str
    note: str = ""


def explain(
    reading: Reading, reason: str | None, loop: tuple[int, float | None] | None
) -> dict[str, Any]:
    """`loop` is the time and ohms of the latest loop measurement."""
    block, channel, index = reading.block, reading.channel, reading.index
    conversion = reading.uncertainty.converter(block.raw, block.flags)
    (budget,) = reading.uncertainty.budgets(block.raw, block.flags, [index])
    if math.isnan(block.values[0, index]):  # as while a window fills
        budget = None
    return {
        "channel": channel.name,
        "scan": channel.scan,
        "seq": block.first_seq,
        "time": iso(block.times_us[0]),
        "value": block.values[0, index],
        "unit": channel.unit,
        "quality": QUALITY_WORDS[block.quality[0, index]],
        "reason": reason,
        "steps": [step._asdict() for step in _steps(reading, conversion)],
        "self_heating": _self_heating(reading, conversion),
        "loop": _loop(reading, loop),
        "uncertainty": budget and _budget(budget),
    }


def _steps(reading: Reading, conversion: Conversion) -> Iterator[_Step]:
    channel, layout, table = reading.channel, reading.block.layout, reading.channel.table
    if channel.formula:
        for name in channel.formula.inputs:
            if (at := layout.places.get(name)) is not None:
                yield _Step(name, float(reading.block.values[0, at]), layout.units[at])
        for at, (name, unit) in enumerate(layout.quoted, layout.first_quoted):
            if name in channel.formula.inputs:
                yield _Step(name, float(reading.block.raw[0, at]), unit, "the latest of its scan")
    else:
        yield from _signal_steps(reading, conversion)
    if channel.sensor:
        yield from _sensor_steps(reading, channel.sensor, conversion)
    notes = [channel.formula.text] if channel.formula else []
    if (table.gain, table.offset) != (1, 0):
        notes.append(f"× {table.gain:g} {table.offset:+g}")
    value = float(reading.block.values[0, reading.index])
    yield _Step("result", value, channel.unit, ", then ".join(notes))


def _signal_steps(reading: Reading, conversion: Conversion) -> Iterator[_Step]:
    channel, position = reading.channel, reading.uncertainty.converter.column_of[reading.index]
    assert position is not None
    column, raw = reading.block.layout.columns[position], float(reading.block.raw[0, position])
    signal, where = float(conversion.signal[0, reading.index]), f"input {column.input}"
    if column.quantity is Quantity.THERMOCOUPLE_CELSIUS:
        yield _Step("instrument's reading", raw, "C", f"{where}, as type {column.thermocouple}")
        yield _Step("volts", signal, "V", "rebuilt from that")
    elif (measurand := MEASURANDS[column.quantity.value]) is not OHMS:
        yield _Step(measurand.name, raw, measurand.unit, where)
        if measurand is COUNT:
            yield _Step("total", signal, "", "added up through wraps and resets")
        if (bit := channel.table.bit) is not None:
            yield _Step(f"bit {bit}", raw // 2**bit % 2, "")
    else:
        yield _Step("ohms", raw, "ohm", f"{where}, {channel.wires} wires")
        if channel.table.lead_ohms or channel.table.lead_input is not None:
            yield _Step(
                "leads", raw - signal, "ohm", "stated" if channel.wires == 2 else "measured"
            )
            yield _Step("sensor", signal, "ohm")


def _sensor_steps(reading: Reading, sensor: Sensor, conversion: Conversion) -> Iterator[_Step]:
    channel, at = reading.channel, (0, reading.index)
    if channel.is_thermocouple:
        reference, reference_c = channel.reference, float(conversion.reference_c[at])
        word = "block" if reference is None else "reference"
        origin = "fixed" if isinstance(reference, float) else reference or "the terminal block"
        yield _Step(f"{word} temperature", reference_c, "C", origin)
        yield _Step(f"{word} EMF", sensor.signal(reference_c), "V", "against 0 °C")
        yield _Step("sum", float(conversion.signal[at]) + sensor.signal(reference_c), "V")
    celsius = float(conversion.celsius[at])
    correction_k = sensor.correction_c(celsius)
    curve = ", ".join(filter(None, (sensor.name, sensor.source)))
    yield _Step("degrees", celsius - correction_k, "C", curve)
    yield _Step("correction", correction_k, "K", "from its calibration" if correction_k else "none")
    if channel.unit != "C":
        yield _Step(f"in {symbol(channel.unit)}", from_celsius(celsius, channel.unit), channel.unit)


def _self_heating(reading: Reading, conversion: Conversion) -> dict[str, Any] | None:
    channel, position = reading.channel, reading.uncertainty.converter.column_of[reading.index]
    ohms = float(conversion.signal[0, reading.index])
    if not (channel.sensor and channel.wires) or position is None or math.isnan(ohms):
        return None
    amps = reading.uncertainty.meter.test_amps(position, float(reading.block.raw[0, position]))
    if amps is None:
        return None
    return {
        "amps": amps,
        "watts": amps**2 * ohms,
        "kelvin": channel.sensor.self_heating_c(ohms, amps),
    }


def _loop(reading: Reading, latest: tuple[int, float | None] | None) -> dict[str, Any] | None:
    if not reading.channel.is_thermocouple:
        return None
    config = reading.uncertainty.config
    why = config.scans[reading.channel.scan].no_loops
    if why or not latest:
        return {"unmeasured": why or "there has been no time for it yet"}
    return {"time": iso(latest[0]), "ohms": latest[1]}


def _budget(budget: Budget) -> dict[str, Any]:
    terms = [asdict(term) | {"contribution": term.contribution} for term in budget.terms]
    return {**budget.summary(), "combined": budget.combined, "terms": terms}


def _quantity(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "no value"
    if unit in ("V", "A", "s") and abs(value) < 1:
        return f"{value * 1e3:z.5f} m{unit}"
    if not unit and value == round(value):
        return f"{value:z.0f}"
    return f"{value:z.{3 if unit in ('C', 'F', 'K', 'R') else 5}f} {_symbol(unit)}".strip()


def _two_figures(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:#.2g}"


def _symbol(unit: str) -> str:
    return "Ω" if unit == "ohm" else symbol(unit)


def as_text(found: dict[str, Any]) -> Iterator[str]:
    reason = f": {found['reason']}" if found["reason"] else ""
    yield f"{found['channel']} at {found['time']} (scan {found['scan']}, seq {found['seq']})"
    yield f"Quality: {found['quality']}{reason}\n"
    width = max(len(step["name"]) for step in found["steps"])
    for step in found["steps"]:
        quantity = _quantity(step["value"], step["unit"])
        yield f"  {step['name']:<{width}}  {quantity:>15}  {step['note']}".rstrip()
    if heating := found["self_heating"]:
        effect = "give the sensor's self_heating for an estimate"
        if heating["kelvin"] is not None:
            effect = f"up to {heating['kelvin']:.2g} K; not corrected, and not in the budget"
        current = f"{heating['amps'] * 1e3:.3g} mA gives {heating['watts'] * 1e3:.3g} mW"
        yield f"\nSelf-heating: {current}: {effect}."
    if (loop := found["loop"]) and "unmeasured" in loop:
        yield f"\nLoop resistance is not known, so a short would go unseen: {loop['unmeasured']}."
    elif loop:
        ohms = "open" if loop["ohms"] is None else f"{loop['ohms']:z.2f} Ω"
        yield f"\nLoop resistance: {ohms} at {loop['time']}."
    if found["uncertainty"]:
        yield from _budget_text(found["uncertainty"])
    else:
        yield "\nThere is no value, and so no uncertainty."


def _budget_text(budget: dict[str, Any]) -> Iterator[str]:
    unit, terms = _symbol(budget["unit"]), budget["terms"]
    width = max((len(term["name"]) for term in terms), default=0)
    yield f"\n{'Uncertainty budget':<{width + 2}}  {'standard u':>12}  sensitivity  contribution"
    for term in terms:
        standard = f"{term['standard']:.3g} {_symbol(term['unit'])}"
        yield (
            f"  {term['name']:<{width}}  {standard:>12}  {term['sensitivity']:>11.4g}  "
            f"{term['contribution']:>9.3g} {unit}{'' if term['verified'] else ' *'}"
        )
    yield from (f"  not included: {name}" for name in budget["unknown"])
    mark = "" if budget["verified"] else " *"
    size = _two_figures(budget["at_least" if budget["unknown"] else "expanded"])
    size = f"at least {size}" if budget["unknown"] else size
    yield f"\nCombined standard uncertainty: {budget['combined']:.3g} {unit}{mark}"
    yield f"Expanded uncertainty U (k = {budget['k']}): {size} {unit}{mark}"
    if mark:
        yield "* rests on an unverified specification, or on an assumption"
