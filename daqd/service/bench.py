"""A bench with a healthy sensor on every input of a config, for `--sim` without a bench file."""

from typing import Any

from daqd.config.model import Channel, Config, InstrumentConfig
from daqd.thermometry import Sensor
from daqd_drivers.plan import Quantity

_ROOM_C = 23.0


def bench_for(config: Config) -> dict[str, Any]:
    instruments = {name: _instrument(config, one) for name, one in config.instruments.items()}
    return {"sensors": config.document.get("sensors", {}), "instruments": instruments}


def _instrument(config: Config, instrument: InstrumentConfig) -> dict[str, Any]:
    scans, resource = config.scans_on(instrument.name), instrument.options.resource.upper()
    inputs: dict[str, Any] = {}
    for column in (column for scan in scans for column in scan.layout.columns):
        if column.quantity is Quantity.BLOCK_OHMS:
            inputs[str(column.input)] = {"sensor": "block"}
        elif column.quantity is Quantity.BLOCK_CELSIUS:
            inputs[str(column.input)] = {"shorted": True}  # unless a channel claims it below
    for place, channel in enumerate(c for scan in scans for c in scan.channels):
        if channel.input is not None:
            inputs[str(channel.input)] = _wired(config, channel, place)
        if channel.table.lead_input is not None:
            inputs[str(channel.table.lead_input)] = {"leads_of": channel.input}
    bench: dict[str, Any] = {"model": instrument.driver_name, "block": _ROOM_C, "inputs": inputs}
    bench["transport"] = "socket" if resource.endswith("SOCKET") else "vxi11"
    if resource.startswith("ASRL"):
        bench |= {"transport": "serial", "baud": instrument.options.baud}
    bench["slots"] = {str(k): v for k, v in (instrument.modules or {}).items()} or "auto"
    for output, bit in config.safe_outputs(instrument.name):
        bench.setdefault("outputs" if bit is None else "ports", []).append(output)
    return bench


def _wired(config: Config, channel: Channel, place: int) -> dict[str, Any]:
    table, sensor = channel.table, channel.sensor
    keys = {"source", "amplifier_gain", "filter_hz", "lead_ohms"}
    wired = table.model_dump(include=keys, exclude_none=True)
    if channel.wires:
        wired["wires"] = channel.wires
    if sensor is None:
        return wired | _signal(config, channel)
    wired["sensor"] = table.sensor
    if channel.reference is not None:
        wired["reference"] = channel.reference if isinstance(channel.reference, float) else _ROOM_C
    if channel.name in config.references:
        return wired | {"temperature": _ROOM_C}
    return wired | {"temperature": _drifting(sensor, channel.is_thermocouple, place)}


def _signal(config: Config, channel: Channel) -> dict[str, Any]:
    assert channel.measurand
    table, scan_range = channel.table, config.scans[channel.scan].table.range
    signals: dict[str, dict[str, Any]] = {
        "volts": {"volts": 0.5 * (table.range or scan_range or 5.0) / (table.amplifier_gain or 1)},
        "ohms": {"ohms": 0.5 * (table.range or 200.0)},
        "amps": {"amps": 0.5 * (table.range or 1.0)},
        "ac_amps": {"ac_amps": 0.5 * (table.range or 1.0)},
        "ac_volts": {"ac_volts": 0.75 * (table.range or 300.0), "hertz": 50.0},
        "hertz": {"ac_volts": 0.5 * (table.range or 10.0), "hertz": 50.0},
        "period": {"ac_volts": 0.5 * (table.range or 10.0), "hertz": 50.0},
        "count": {"count_hertz": 1.0},
        "digital": {"byte": 255},
    }
    return signals[channel.measurand.name]


def _drifting(sensor: Sensor, hot: bool, place: int) -> dict[str, Any]:
    span_c = sensor.t_max_c - sensor.t_min_c
    mean_c = 300.0 - 5 * (place % 20) if hot else _ROOM_C + place % 10
    if not sensor.t_min_c + 2 < mean_c < sensor.t_max_c - 2:
        mean_c = sensor.t_min_c + span_c / 3
    amplitude_c = min(2.0 if hot else 0.2, span_c / 100)
    return {"mean": mean_c, "amplitude": amplitude_c, "period": f"{120 + 7 * place} s"}
