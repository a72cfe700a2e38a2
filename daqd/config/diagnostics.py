"""The `[agreements]` tables."""

from collections.abc import Sequence

from daqd.config.channels import ChannelReader, Selector, names_of
from daqd.config.model import Agreement, Channel
from daqd.config.tables import AgreementTable, SiteTable
from daqd.config.validation import Checker


def read_agreements(
    checker: Checker, top: SiteTable, reader: ChannelReader
) -> dict[str, Agreement]:
    agreements = {}
    select = Selector(names_of(reader.channels.values()))
    for name, key, data in checker.named(top.agreements, "agreements"):
        table = checker.table(AgreementTable, data, key)
        if table is None or any(map(reader.is_broken, table.channels)):
            continue
        try:
            names = select(table.channels)
            _require_comparable([reader.channels[channel] for channel in names])
            agreements[name] = Agreement(name, table, tuple(names))
        except ValueError as error:
            checker.problem(f"{key}.channels", str(error))
    return agreements


def _require_comparable(channels: Sequence[Channel]) -> None:
    if len(channels) < 2:
        raise ValueError('needs two channels or more, such as ["top", "top_spare"]')
    for channel in channels:
        if channel.input is None:
            raise ValueError(f'"{channel.name}" is a formula: name the sensors themselves')
    if len(scans := {channel.scan for channel in channels}) > 1:
        raise ValueError(f"must be read together, but are in scans {' and '.join(sorted(scans))}")
    if len(units := {channel.unit for channel in channels}) > 1:
        raise ValueError(f"must share a unit, but are in {' and '.join(sorted(units))}")
