"""All that a worker is built from. It restarts on a reload only if this differs."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

from daqd.config.model import Config, InstrumentConfig
from daqd_drivers.interface import HostPaced, SelfPaced
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Column, Plan


@dataclass(frozen=True)
class WorkerSpec:
    """Sensors' curves, limits, labels and outputs are no part of it: they change under a worker."""

    instrument: InstrumentConfig
    plans: tuple[Plan, ...] = field(compare=False)
    # By scan: its plan and its raw columns, without the order in which the file has the channels.
    measured: Mapping[str, tuple[Plan, frozenset[Column]]]
    twin: str | None = None  # another instrument of the config, which has this one's address

    @staticmethod
    def of(config: Config, name: str) -> "WorkerSpec":
        scans, measured = config.scans_on(name), {}
        for scan in scans:
            inputs = tuple(sorted(scan.plan.inputs, key=lambda each: each.number))
            measured[scan.name] = (
                replace(scan.plan, inputs=inputs),
                frozenset(placeless(scan.layout.columns)),
            )
        return WorkerSpec(config.instruments[name], tuple(scan.plan for scan in scans), measured)

    @property
    def self_paced(self) -> bool:
        driver = self.instrument.driver
        if not self.plans or not issubclass(driver, SelfPaced):
            return False
        return not issubclass(driver, HostPaced) or any(plan.buffered for plan in self.plans)

    def same_place(self, other: "WorkerSpec") -> bool:
        """Whether both lead to one instrument."""
        return self._values("resource", "address") == other._values("resource", "address")

    def same_link(self, other: "WorkerSpec") -> bool:
        """Whether the other will surely reach the instrument that this one reaches."""
        return self._values(*LinkOptions.model_fields) == other._values(*LinkOptions.model_fields)

    def _values(self, *keys: str) -> list[object]:
        return [self.instrument.driver, *(getattr(self.instrument.options, key) for key in keys)]


def with_twins(specs: Mapping[str, WorkerSpec], seen: Container[str]) -> dict[str, WorkerSpec]:
    """By id. An address goes to one instrument: one that has been `seen`, or else the first."""
    holders: list[WorkerSpec] = []
    found = dict(specs)
    for id_ in sorted(specs, key=lambda id_: (not specs[id_].plans, id_ not in seen)):
        holder = next((other for other in holders if other.same_place(specs[id_])), None)
        if holder and specs[id_].plans:
            found[id_] = replace(specs[id_], twin=holder.instrument.name)
        else:
            holders.append(specs[id_])
    return found


def placeless(columns: tuple[Column, ...]) -> list[Column]:
    """Each names its block by input instead of by index, so that their order is no matter."""
    return [
        column if column.block is None else replace(column, block=columns[column.block].input)
        for column in columns
    ]
