"""Resets, identity, the clock, the display and stored states."""

from datetime import timedelta
from functools import partial

from daqd_sim.agilent_34970a import errors
from daqd_sim.agilent_34970a.calendar import stamp
from daqd_sim.agilent_34970a.commands.attributes import SWITCH, Form, setting
from daqd_sim.agilent_34970a.commands.switching import read_slot
from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.clock import now_s
from daqd_sim.scpi import Param, ScpiError, boolean, integer, quoted
from daqd_sim.scpi.tree import Handler

_RESET_S = 1.0
_SELF_TEST_S = 45.0
_DISPLAY_WIDTH = 12
_LAST_STATE = 5


def handlers(unit: Mainframe) -> dict[str, Handler]:
    def now() -> str:
        return stamp(unit.calendar.seconds(now_s()))

    text = Form(lambda value: value.string()[:_DISPLAY_WIDTH], quoted)
    return {
        "*RST": partial(_reset, unit),
        "*TST?": partial(_self_test, unit),
        "*SAV": partial(_save, unit),
        "*RCL": partial(_recall, unit),
        **setting("*PSC", lambda: unit.status, "clears_at_power_on", SWITCH),
        "DIAGnostic:PEEK:SLOT:DATA?": partial(_label, unit),
        "DIAGnostic:POKE:SLOT:DATA": partial(_set_label, unit),
        "SYSTem:PRESet": partial(_preset, unit),
        "SYSTem:CTYPe?": partial(_card_type, unit),
        "SYSTem:VERSion?": lambda: "1994.0",
        "SYSTem:LFRequency?": partial(_mains, unit),
        "SYSTem:DATE": partial(_set_date, unit),
        "SYSTem:DATE?": lambda: now()[:10],
        "SYSTem:TIME": partial(_set_time, unit),
        "SYSTem:TIME?": lambda: now()[11:],
        "SYSTem:TIME:SCAN?": lambda: stamp(unit.scanner.started_s),
        "INSTrument:DMM": partial(_enable_dmm, unit),
        "INSTrument:DMM?": lambda: boolean(unit.has_dmm),
        "INSTrument:DMM:INSTalled?": lambda: boolean(unit.options.dmm),
        **setting("DISPlay[:STATe]", lambda: unit.settings, "display", SWITCH),
        **setting("DISPlay:TEXT", lambda: unit.settings, "text", text),
        "DISPlay:TEXT:CLEar": lambda: setattr(unit.settings, "text", ""),
        **setting("MEMory:STATe:RECall:AUTO", lambda: unit, "recall_at_power_on", SWITCH),
        "MEMory:STATe:VALid?": lambda state: boolean(state.integer(0, _LAST_STATE) in unit.saved),
        "MEMory:NSTates?": lambda: integer(_LAST_STATE + 1),
        "CALibration:COUNt?": lambda: integer(1),
        "CALibration:STRing?": lambda: quoted(""),
    }


async def _reset(unit: Mainframe) -> None:
    unit.reset()
    unit.reconfigured()
    await unit.rig.clock.spend(_RESET_S)


async def _preset(unit: Mainframe) -> None:
    unit.preset()
    await unit.rig.clock.spend(_RESET_S)


async def _self_test(unit: Mainframe) -> str:
    unit.reset()
    await unit.rig.clock.spend(_SELF_TEST_S)
    return integer(0)


async def _enable_dmm(unit: Mainframe, state: Param) -> None:
    wanted = state.boolean()
    if wanted and not unit.options.dmm:
        raise ScpiError(errors.NO_DMM)
    if wanted != unit.has_dmm:
        unit.dmm_enabled = wanted
        await _reset(unit)


def _save(unit: Mainframe, state: Param) -> None:
    unit.saved[state.integer(0, _LAST_STATE)] = unit.snapshot()


def _recall(unit: Mainframe, state: Param) -> None:
    snapshot = unit.saved.get(state.integer(0, _LAST_STATE))
    unit.refuse_while_scanning()
    if snapshot is None:
        raise ScpiError(errors.EMPTY_STATE)
    if snapshot.slots != unit.cage.names:
        raise ScpiError(-221)
    unit.restore(snapshot)
    unit.reconfigured()


def _card_type(unit: Mainframe, slot: Param) -> str:
    maker = unit.identity().partition(",")[0]
    name = unit.cage.names.get(read_slot(unit, slot))
    return f"{maker},{name},0,2.3" if name else f"{maker},0,0,0"


def _label(unit: Mainframe, slot: Param) -> str:
    if read_slot(unit, slot) not in unit.cage.names:
        raise ScpiError(errors.EMPTY_SLOT)
    return quoted("")


def _set_label(unit: Mainframe, slot: Param, label: Param) -> None:
    """The unit is secured, as it leaves the factory, so its modules stay without labels."""
    _label(unit, slot)
    label.string()
    raise ScpiError(errors.SECURED)


def _mains(unit: Mainframe) -> str:
    if not unit.options.unsure.reports_mains:
        raise ScpiError(-113)
    return integer(unit.rig.setup.mains_hz)


def _set_date(unit: Mainframe, year: Param, month: Param, day: Param) -> None:
    fields = year.integer(1980, 2099), month.integer(1, 12), day.integer(1, 31)
    unit.refuse_while_scanning()
    try:
        unit.calendar.set(unit.calendar.now().replace(*fields))
    except ValueError:
        raise ScpiError(-222) from None


def _set_time(unit: Mainframe, hour: Param, minute: Param, second: Param) -> None:
    since_midnight = timedelta(
        hours=hour.integer(0, 23), minutes=minute.integer(0, 59), seconds=second.number(0, 59.9999)
    )
    unit.refuse_while_scanning()
    midnight = unit.calendar.now().replace(hour=0, minute=0, second=0, microsecond=0)
    unit.calendar.set(midnight + since_midnight)
