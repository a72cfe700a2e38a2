"""Signs that an export is not from the rig that a config describes."""

from collections.abc import Iterator, Mapping
from typing import Any

from daqd.config.draft import valid_name
from daqd.config.model import Channel, Config, InstrumentConfig
from daqd.importing.header import Header, Setup, usb_serial
from daqd.importing.titles import Column
from daqd.importing.wording import fold, plain_unit, read_sensor, sensor_of_unit
from daqd.thermometry import sensor
from daqd.thermometry.catalogue import built_in_name, built_in_specs
from daqd.thermometry.units import TEMPERATURE_UNITS

_RESISTIVE = {"rtd", "thermistor"}


def against_instrument(header: Header, instrument: InstrumentConfig) -> Iterator[str]:
    came = f"the file is from {header.instrument}, but {instrument.name}"
    models = [model.upper() for model in instrument.driver.models]
    if header.model and header.model not in models:
        yield f"{came} has the driver {instrument.driver_name}"
    stated = (instrument.identity or "").upper()
    model = next((model for model in models if model in stated), "")
    # An identity is any part of the reply to *IDN?: a serial number is a long word with digits.
    words = [word.strip() for word in stated.split(",")]
    serials = [w for w in words if len(w) > 7 and w.isalnum() and not w.isalpha()]
    if _differ(header.model, model) or any(
        w not in header.serial for w in serials if header.serial
    ):
        yield f'{came} has identity = "{instrument.identity}"'
    elif _differ(header.serial, usb_serial(instrument.options.resource)):
        yield f"{came} is at {instrument.options.resource}"


def against_store(header: Header, name: str, seen: Mapping[str, Any]) -> Iterator[str]:
    """`seen` has the model and serial number that the store knows this instrument by."""
    model, serial = (str(seen.get(key) or "").upper() for key in ("model", "serial"))
    if _differ(header.model, model) or _differ(header.serial, serial):
        known = f"{model} {serial}".strip()
        yield f"the file is from {header.instrument}, but the store knows {name} as {known}"


def _differ(one: str, other: str) -> bool:
    """An instrument that has no serial number gives 0."""
    return bool(one.strip("0") and other.strip("0")) and one != other


def against_channel(
    config: Config, channel: Channel, column: Column, unit: str, setup: Setup | None
) -> str:
    """Empty if a column with this unit and set-up may be the channel's."""
    has = f'{channel.name} has sensor = "{channel.table.sensor}"'
    if setup and not _measures_alike(config, channel, setup.function):
        return f"is {setup.function}, but {has}"
    scale = setup.scale if setup else None
    labelled = sensor_of_unit(column.written_unit)
    if not unit or (labelled and labelled.plain and labelled.plain.whole):
        # Only its scaling can show that it is something else.
        gain = scale[0] if scale else 1
        if setup and gain != channel.table.gain and channel.table.bit is None:
            return f"has the gain {gain:g}, but {channel.name} has {channel.table.gain:g}"
        if setup or not labelled or labelled.plain is channel.measurand:
            return ""
    if unit != plain_unit(channel.unit) and not {unit, channel.unit} <= set(TEMPERATURE_UNITS):
        return f'is in "{unit}", but {channel.name} is in "{channel.unit}"'
    # VAC and VDC are both volts. A channel with a gain may have any label.
    if not setup and labelled and labelled.plain and column.written_unit != unit:
        own = channel.measurand
        if own and own.unit == unit and own is not labelled.plain and channel.table.gain == 1:
            return f"is {labelled.plain.words}, but {has}"
    return ""


def against_name(channel: Channel, written: str, channels: Mapping[int | None, Channel]) -> str:
    """Names may differ, but one that the config has on another input tells of other wiring."""
    name = fold(valid_name(written))
    namesakes = [c for c in channels.values() if fold(c.name) in (name, f"{name}_{c.input}")]
    if not namesakes or any(other.input == channel.input for other in namesakes):
        return ""
    return f'is named "{written}", but {namesakes[0].name} is on input {namesakes[0].input}'


def _measures_alike(config: Config, channel: Channel, function: str) -> bool:
    if (meaning := read_sensor(function)) is None:
        return True
    if (name := meaning.keys.get("sensor")) is None:
        return False
    if meaning.plain:
        return channel.measurand is meaning.plain and not channel.is_thermocouple
    if channel.sensor is None:
        return False
    theirs, ours = _spec(config, name), _spec(config, channel.table.sensor or "")
    if theirs["kind"] != "thermocouple":
        kinds = {theirs["kind"], ours.get("kind")}
        return sensor(name).signal_unit == channel.sensor.signal_unit and kinds != _RESISTIVE
    if meaning.doubt:  # some temperature
        return True
    letters = {str(spec["type"]).upper().split("-")[0] for spec in (theirs, ours) if "type" in spec}
    return channel.is_thermocouple and len(letters) == 1


def _spec(config: Config, name: str) -> Mapping[str, Any]:
    own: Mapping[str, Any] | None = config.document.get("sensors", {}).get(name)
    return own or built_in_specs().get(built_in_name(name) or "", {})
