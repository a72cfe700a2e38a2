"""The `[alarms]` tables."""

from collections.abc import Mapping

from daqd.config.channels import ChannelReader, Selector, names_of
from daqd.config.model import Alarm, InstrumentConfig
from daqd.config.tables import AlarmTable, RelayTable, SiteTable
from daqd.config.validation import Checker
from daqd.core.wording import suggest
from daqd_drivers.interface import Switches


def read_alarms(
    checker: Checker,
    top: SiteTable,
    instruments: Mapping[str, InstrumentConfig],
    reader: ChannelReader,
) -> dict[str, Alarm]:
    alarms = {}
    select = Selector(names_of(reader.channels.values()))
    readers = {
        (str(top.scans[channel.scan].get("instrument")), channel.input): channel.name
        for channel in reader.channels.values()
    }
    inverted: dict[tuple[str, int, int | None], bool] = {}
    for name, key, data in checker.named(top.alarms, "alarms"):
        if (table := checker.table(AlarmTable, data, key)) is None:
            continue
        try:
            wanted = [pattern for pattern in table.channel if not reader.is_broken(pattern)]
            channels = select(wanted)
            if len(units := {reader.channels[channel].unit for channel in channels}) > 1:
                raise ValueError(f"one limit cannot serve {' and '.join(sorted(units))}: split it")
            alarms[name] = Alarm(name, table, tuple(channels))
        except ValueError as error:
            checker.problem(f"{key}.channel", str(error))
        if relay := table.relay:
            if relay.instrument not in top.instruments:
                hint = suggest(relay.instrument, top.instruments)
                checker.problem(
                    f"{key}.relay.instrument", f'no instrument "{relay.instrument}"; {hint}'
                )
            elif objection := _objection(relay, instruments.get(relay.instrument)):
                checker.problem(f"{key}.relay", objection)
            elif owner := readers.get((relay.instrument, relay.output)):
                checker.problem(f"{key}.relay.output", f'{relay.output} is the input of "{owner}"')
            place = relay.instrument, relay.output, relay.bit
            if inverted.setdefault(place, relay.invert) != relay.invert:
                checker.problem(
                    f"{key}.relay.invert", "must agree among alarms that share an output"
                )
    return alarms


def _objection(relay: RelayTable, instrument: InstrumentConfig | None) -> str | None:
    if instrument is None:
        return None
    driver = instrument.offline
    if not isinstance(driver, Switches):
        return f"the {instrument.driver_name} driver has no outputs"
    return driver.output_objection(relay.output, relay.bit)
