"""All that a scan's pipeline is built from. It sees nothing else of the config."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from daqd.config.model import Agreement, Channel, Config, Scan
from daqd.state.succession import group_of
from daqd_drivers.plan import Column


@dataclass(frozen=True)
class Lender:
    """Another scan, whose channel a thermocouple or a formula here rests on."""

    scan: str
    line: str  # the name that the file has for it, or for its range
    too_old_s: float
    origin: str
    unit: str
    exact: bool


@dataclass(frozen=True)
class ScanSpec:
    """A pipeline is kept across a reload if its spec is equal, so this holds no mere labels."""

    scan: Scan
    columns: tuple[Column, ...]
    origins: tuple[str, ...]  # by channel: what its probe's state is kept under
    references: frozenset[str]  # its channels on which a thermocouple of any scan rests
    lenders: Mapping[str, Lender]  # by borrowed or quoted channel
    agreements: frozenset[tuple[str, Agreement]]  # each with the group that it compares
    stated_limits: frozenset[str]  # the keys of `diagnostics` that the user wrote
    shortest_period_s: float  # of the scans on its instrument

    @staticmethod
    def of(config: Config, scan: Scan) -> "ScanSpec":
        names = set(scan.layout.channels)
        foreign = (*scan.layout.borrowed, *(one.name for one in scan.layout.quoted))
        return ScanSpec(
            scan=replace(
                scan,
                table=scan.table.model_copy(update={"channels": {}, "uncertainty": False}),
                channels=tuple(map(_unlabelled, scan.channels)),
            ),
            columns=scan.layout.columns,
            origins=tuple(config.origins[name] for name in scan.layout.channels),
            references=config.references & names,
            lenders={name: _lender(config, config.channels[name]) for name in foreign},
            agreements=frozenset(
                (group_of(config, agreement), agreement)
                for agreement in config.agreements.values()
                if agreement.channels[0] in names
            ),
            stated_limits=frozenset(scan.table.diagnostics.model_fields_set),
            shortest_period_s=min(s.period_s for s in config.scans_on(scan.table.instrument)),
        )


def _unlabelled(channel: Channel) -> Channel:
    labels = {"description": None, "was": (), "decimals": None}
    return replace(channel, table=channel.table.model_copy(update=labels))


def _lender(config: Config, channel: Channel) -> Lender:
    too_old_s, origin = config.scans[channel.scan].too_old_s, config.origins[channel.name]
    return Lender(channel.scan, channel.group, too_old_s, origin, channel.unit, channel.exact)
