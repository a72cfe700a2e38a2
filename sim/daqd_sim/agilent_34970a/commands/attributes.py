"""Pairs of commands that set and query one value."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from daqd_sim.agilent_34970a.mainframe import Mainframe
from daqd_sim.agilent_34970a.settings import Channel
from daqd_sim.scpi import ChannelList, Param, ScpiError, boolean, real
from daqd_sim.scpi.tree import Handler


class Form(NamedTuple):
    """How a value is read from a parameter, and how it is shown in a reply."""

    read: Callable[[Param], Any]
    show: Callable[[Any], str]

    def limit(self, word: Param) -> str:
        """The answer to a query's MIN or MAX."""
        word.choice("MINimum", "MAXimum")
        return self.show(self.read(word))


SWITCH = Form(Param.boolean, boolean)


def words(*mnemonics: str) -> Form:
    return Form(lambda value: value.choice(*mnemonics), str)


def between(low: float, high: float, default: float | None = None, unit: str = "") -> Form:
    return Form(lambda value: value.number(low, high, default=default, unit=unit), real)


def milliseconds(highest_s: float, default: float | None = None) -> Form:
    return Form(lambda v: round(v.number(0, highest_s, default=default, unit="S"), 3), real)


def steps(allowed: Sequence[float], default: float | None = None, unit: str = "") -> Form:
    """A value between two steps takes the higher."""

    def read(value: Param) -> float:
        wanted = value.number(0, allowed[-1], default=default, unit=unit)
        return next(step for step in allowed if step >= wanted)

    return Form(read, real)


def codes(*allowed: int, default: int) -> Form:
    def read(value: Param) -> int:
        code = value.integer(0, 10**9, default=default)
        if code not in allowed:
            raise ScpiError(-224)
        return code

    return Form(read, lambda code: f"{code:+.0f}")


def setting(
    pattern: str,
    owner: Callable[[], object],
    name: str,
    form: Form,
    guard: Callable[[], None] = lambda: None,
    then: Callable[[], None] = lambda: None,
) -> dict[str, Handler]:
    """A value of the whole instrument. `guard` may refuse the change, and `then` follows it."""

    def write(value: Param) -> None:
        wanted = form.read(value)
        guard()
        setattr(owner(), name, wanted)
        then()

    def query(limit: Param | None = None) -> str:
        return form.limit(limit) if limit else form.show(getattr(owner(), name))

    return {pattern: write, f"{pattern}?": query}


class Attributes:
    """Makes the commands for attributes that only channels of some kind have."""

    def __init__(self, unit: Mainframe, applies: Callable[[Channel], bool]) -> None:
        self._unit = unit
        self._applies = applies

    def select(self, channels: ChannelList | None) -> list[int]:
        unit = self._unit
        return unit.select(
            channels, lambda n: unit.cage.is_readable(n) and self._applies(unit.channel(n))
        )

    def field(self, pattern: str, name: str, form: Form) -> dict[str, Handler]:
        return self.custom(
            pattern, form, lambda c: getattr(c, name), lambda c, value: setattr(c, name, value)
        )

    def custom(
        self,
        pattern: str,
        form: Form,
        get: Callable[[Channel], Any],
        put: Callable[[Channel, Any], None],
    ) -> dict[str, Handler]:
        unit = self._unit

        def write(value: Param, *, channels: ChannelList | None = None) -> None:
            wanted = form.read(value)
            unit.refuse_while_scanning()
            for number in self.select(channels):
                put(unit.channel(number), wanted)
            unit.reconfigured()

        def query(limit: Param | None = None, *, channels: ChannelList | None = None) -> str:
            if limit:
                return form.limit(limit)
            return ",".join(form.show(get(unit.channel(n))) for n in self.select(channels))

        return {pattern: write, f"{pattern}?": query}
