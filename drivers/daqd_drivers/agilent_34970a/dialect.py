"""Where the DAQ970A's guide spells a command differently from the 34970A's."""

from collections.abc import Mapping
from dataclasses import dataclass

from daqd_drivers import scpi

_CHANGED_AT_THE_PANEL, _CHANGED_BY_ANYONE = 256, 2048  # in STAT:OPER


@dataclass(frozen=True)
class Dialect:
    is_daq: bool
    headers: Mapping[str, str]  # by the 34970A's header
    changed_bits: int

    def spell(self, command: str) -> str:
        header = scpi.header(command)
        return self.headers.get(header, header) + command.removeprefix(header)


CLASSIC = Dialect(False, {}, _CHANGED_AT_THE_PANEL)
_DAQ = Dialect(
    True,
    {
        "INP:IMP:AUTO": "VOLT:DC:IMP:AUTO",
        "INP:IMP:AUTO?": "VOLT:DC:IMP:AUTO?",
        "MEM:STAT:REC:AUTO": "MMEM:STAT:REC:AUTO",
        "FUNC?": "CONF?",  # whose answers begin with the function
    },
    _CHANGED_AT_THE_PANEL | _CHANGED_BY_ANYONE,
)


def dialect_of(model: str) -> Dialect:
    return _DAQ if model.startswith("DAQ") else CLASSIC
