"""The settings for scanning with an external multimeter. They need the internal one off."""

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.scpi import ChannelList, Param, ScpiError, boolean
from daqd_sim.scpi.tree import Handler


def handlers(unit: Mainframe) -> dict[str, Handler]:
    def refuse_with_dmm() -> None:
        if unit.has_dmm:
            raise ScpiError(errors.DMM_ENABLED)

    def sources(channels: ChannelList | None) -> list[int]:
        refuse_with_dmm()
        return unit.select(channels, lambda n: n % 100 <= unit.cage.card(n).pair_step)

    def set_four_wire(state: Param, *, channels: ChannelList | None = None) -> None:
        wanted = state.boolean()
        unit.refuse_while_scanning()
        for number in sources(channels):
            unit.channel(number).external_four_wire = wanted

    def four_wire(*, channels: ChannelList | None = None) -> str:
        return ",".join(boolean(unit.channel(n).external_four_wire) for n in sources(channels))

    def set_advance(source: Param) -> None:
        wanted = source.choice("EXTernal", "BUS", "IMMediate")
        unit.refuse_while_scanning()
        refuse_with_dmm()
        unit.settings.advance_source = wanted
        if wanted == unit.settings.source != "IMM":
            unit.settings.source = "IMM"
            raise ScpiError(errors.TRIGGER_CHANGED)

    def advance() -> str:
        refuse_with_dmm()
        return unit.settings.advance_source

    return {
        "ROUTe:CHANnel:FWIRe": set_four_wire,
        "ROUTe:CHANnel:FWIRe?": four_wire,
        "ROUTe:CHANnel:ADVance:SOURce": set_advance,
        "ROUTe:CHANnel:ADVance:SOURce?": advance,
    }
