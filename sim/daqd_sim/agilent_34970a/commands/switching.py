"""Relays, and the multifunction module's outputs: its ports and DACs."""

from collections.abc import Callable
from functools import partial

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.cards import PORTS, SLOTS, slot_of
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.scpi import ChannelList, Param, ScpiError, boolean, integer, real
from daqd_sim.scpi.tree import Handler

_INTERNAL_RELAYS = range(93, 100)


def handlers(unit: Mainframe) -> dict[str, Handler]:
    outputs = unit.outputs

    def each(able: Callable[[int], bool], show: Callable[[int], str]) -> Handler:
        return lambda *, channels: ",".join(map(show, _select(unit, channels, able)))

    def is_relay(number: int) -> bool:
        return unit.cage.is_relay(number)

    def is_port(number: int) -> bool:
        return unit.cage.is_port(number)

    def is_word(number: int) -> bool:
        return is_port(number) and number % 100 == PORTS[0]

    def byte(number: int) -> int:
        return outputs.levels.ports.get(number, 255)

    return {
        "ROUTe:CLOSe": partial(_switch, unit, True, False),
        "ROUTe:CLOSe:EXCLusive": partial(_switch, unit, True, True),
        "ROUTe:OPEN": partial(_switch, unit, False, False),
        "ROUTe:CLOSe?": each(is_relay, lambda n: boolean(n in outputs.levels.closed)),
        "ROUTe:OPEN?": each(is_relay, lambda n: boolean(n not in outputs.levels.closed)),
        "ROUTe:DONE?": lambda: "1",  # a switching command returns only once it has settled
        "SYSTem:CPON": partial(_reset_cards, unit),
        "DIAGnostic:RELay:CYCLes?": partial(relay_cycles, unit),
        "DIAGnostic:DMM:CYCLes?": partial(_dmm_cycles, unit),
        "SOURce:DIGital:DATA[:BYTE]": partial(_write_ports, unit, is_port, 1),
        "SOURce:DIGital:DATA:WORD": partial(_write_ports, unit, is_word, 2),
        "SOURce:DIGital:DATA[:BYTE]?": each(is_port, lambda n: integer(byte(n))),
        "SOURce:DIGital:DATA:WORD?": each(is_word, lambda n: integer(byte(n) | byte(n + 1) << 8)),
        "SOURce:DIGital:STATe?": each(is_port, lambda n: boolean(n in outputs.levels.ports)),
        "SOURce:VOLTage": partial(_write_dacs, unit),
        "SOURce:VOLTage?": each(
            lambda n: unit.cage.is_dac(n), lambda n: real(outputs.levels.dac_volts.get(n, 0.0))
        ),
    }


def read_slot(unit: Mainframe, value: Param) -> int:
    slot = value.integer(0, 10**9)
    if unit.takes_slot_digits and slot < 10:
        slot *= 100
    if slot not in SLOTS:
        raise ScpiError(errors.NO_SUCH_SLOT)
    return slot


def _select(unit: Mainframe, channels: ChannelList, able: Callable[[int], bool]) -> list[int]:
    numbers = unit.cage.expand(channels)
    if not numbers:
        raise ScpiError(errors.EMPTY_SCAN_LIST)
    if not all(map(able, numbers)):
        raise ScpiError(errors.CHANNEL_CANNOT)
    return numbers


def _scanned_slots(unit: Mainframe) -> set[int]:
    return {slot_of(number) for number in unit.settings.scan_list}


async def _switch(unit: Mainframe, closed: bool, exclusive: bool, *, channels: ChannelList) -> None:
    cage, outputs = unit.cage, unit.outputs
    numbers = _select(unit, channels, cage.is_relay)
    slots = set(map(slot_of, numbers))
    if slots & _scanned_slots(unit):
        raise ScpiError(errors.MODULE_IN_SCAN)
    if not closed and any(cage.card(number).kind == "rf" for number in numbers):
        raise ScpiError(errors.CANNOT)
    for number in outputs.levels.closed - set(numbers):
        if exclusive and slot_of(number) in slots:
            outputs.switch(number, False)
    for number in numbers:
        if closed:
            for rival in _rivals(unit, number):
                outputs.switch(rival, False)
        outputs.switch(number, closed)
    await unit.rig.clock.spend(sum(cage.card(number).switch_s for number in numbers))


def _rivals(unit: Mainframe, number: int) -> list[int]:
    """An RF bank closes one channel at a time, and so does the single-ended multiplexer."""
    card = unit.cage.card(number)
    single_ended = card.kind == "multiplexer" and not card.pair_step
    group = 10 if card.kind == "rf" else 100 if single_ended else 1
    return [n for n in unit.outputs.levels.closed - {number} if n // group == number // group]


def _reset_cards(unit: Mainframe, which: Param) -> None:
    slots = set(SLOTS) if which.is_word("ALL") else {read_slot(unit, which)}
    unit.refuse_while_scanning(unless=not slots & _scanned_slots(unit))
    for slot in slots:
        unit.outputs.reset(slot)


def relay_cycles(unit: Mainframe, *, channels: ChannelList) -> str:
    numbers: list[int] = []
    for first, last in channels.spans:
        internal = first % 100 in _INTERNAL_RELAYS and 0 <= last - first < 100 - first % 100
        if internal and unit.cage.is_multiplexed(first):
            numbers += range(first, last + 1)
        else:
            numbers += _select(unit, ChannelList(((first, last),)), unit.cage.is_relay)
    return ",".join(integer(unit.outputs.cycles[number]) for number in numbers)


def _dmm_cycles(unit: Mainframe) -> str:
    if not unit.has_dmm:
        raise ScpiError(errors.NO_DMM)
    return ",".join(map(integer, unit.dmm.relays.cycles))


def _write_ports(
    unit: Mainframe, able: Callable[[int], bool], width: int, value: Param, *, channels: ChannelList
) -> None:
    data = value.integer(0, 256**width - 1).to_bytes(width, "little")
    numbers = _select(unit, channels, able)
    levels = {first + step: byte for first in numbers for step, byte in enumerate(data)}
    unit.refuse_while_scanning(unless=unit.options.unsure.outputs_while_scanning)
    if levels.keys() & unit.settings.scan_list:
        raise ScpiError(errors.MODULE_IN_SCAN)
    for port, byte in levels.items():
        unit.outputs.write(port, byte)


def _write_dacs(unit: Mainframe, value: Param, *, channels: ChannelList) -> None:
    volts = round(value.number(-12, 12, unit="V"), 3)
    numbers = _select(unit, channels, unit.cage.is_dac)
    unit.refuse_while_scanning(unless=unit.options.unsure.outputs_while_scanning)
    unit.outputs.levels.dac_volts |= dict.fromkeys(numbers, volts)
