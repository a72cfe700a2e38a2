"""The keys of a 34970A's `[instruments.NAME]` table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from daqd_drivers.options import LinkOptions, Table


class BlockInputs(Table):
    """Spare channels, shorted with copper, that read their module's terminal temperature."""

    input: int | tuple[int, ...]


def _check_shape(value: object) -> object:
    """One message for a wrong shape, in place of one for each shape that is allowed."""
    for table in value if isinstance(value, list | tuple) else [value]:
        if isinstance(table, BlockInputs):
            continue
        inputs = table.get("input") if isinstance(table, dict) and len(table) == 1 else None
        if any(type(n) is not int for n in (inputs if isinstance(inputs, list) else [inputs])):
            raise ValueError("write it as { input = 110 }, or { input = [110, 210] } for several")
    return value


class Options34970A(LinkOptions):
    block: Annotated[BlockInputs | tuple[BlockInputs, ...], BeforeValidator(_check_shape)] = Field(
        (), description="A shorted spare channel for each module, such as { input = 110 }."
    )
    mains_hz: Literal[50, 60] = Field(50, description="For working out how long a scan takes.")

    @property
    def is_serial(self) -> bool:
        """On RS-232, which no other program can use at the same time."""
        return self.resource.upper().startswith("ASRL")

    @property
    def block_inputs(self) -> list[int]:
        tables = self.block if isinstance(self.block, tuple) else (self.block,)
        return [
            number
            for table in tables
            for number in (table.input if isinstance(table.input, tuple) else (table.input,))
        ]
