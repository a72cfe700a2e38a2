"""Is this the instrument that the names in the config belong to?"""

from collections.abc import Callable, Mapping

from daqd.config.model import InstrumentConfig
from daqd.state.keys import IDENTITY, SeenIdentity
from daqd.state.memory import Memory
from daqd_drivers.errors import RefusedError
from daqd_drivers.interface import Identity


def contradiction(instrument: InstrumentConfig, identity: Identity) -> str | None:
    """Between what the config states and what answers."""
    if instrument.identity and instrument.identity.casefold() not in identity.reply.casefold():
        return (
            f'its identity is "{identity.reply}", but the config expects '
            f'"{instrument.identity}": have two cables been swapped?'
        )
    found = _upper(identity.modules)
    if instrument.modules is not None and _upper(instrument.modules) != found:
        difference = _difference(_upper(instrument.modules), found)
        return f"its modules differ from the config's: {difference}"
    return None


class IdentityGuard:
    def __init__(
        self, instrument: InstrumentConfig, wired: Callable[[], list[int]], memory: Memory
    ) -> None:
        """`wired` gives every input and output that the config uses."""
        self._instrument = instrument
        self._wired = wired
        self._memory = memory
        self._key = IDENTITY.of(instrument.id)
        self._refused: Identity | None = None

    def check(self, identity: Identity) -> None:
        if problem := contradiction(self._instrument, identity):
            self._refused = None
            raise RefusedError(problem)
        last = self._memory.recall(self._key)
        changed = last and self._changed(last, identity)
        self._refused = identity if changed else None
        if changed:
            raise RefusedError(
                f"it is not the instrument last seen here: {changed}. "
                f"Have two cables been swapped? If the change is meant, "
                f"`daqd ack {self._instrument.name}` accepts it"
            )

    def accept(self, identity: Identity) -> None:
        seen = SeenIdentity(
            identity.model, identity.serial, self._wired(), _upper(identity.modules)
        )
        self._memory.remember(self._key, seen)

    def acknowledge(self) -> str | None:
        """Any thread may call it."""
        if (identity := self._refused) is None:
            return None
        self.accept(identity)
        self._refused = None
        return f"{self._instrument.name} is now known as {identity.describe()}"

    def _changed(self, last: SeenIdentity, identity: Identity) -> str | None:
        """What the config states has been checked, and overrules what was last seen."""
        was, now = (last.model, last.serial), (identity.model, identity.serial)
        stated = (self._instrument.identity or "").casefold()
        if was != now and not (stated and (identity.serial or identity.model).casefold() in stated):
            return f"{' '.join(now).strip()} instead of {' '.join(was).strip()}"
        found = _upper(identity.modules)
        # A module that arrives together with new channels in the config is no surprise.
        extended = last.wired != self._wired() and last.modules.items() <= found.items()
        if self._instrument.modules is None and found != last.modules and not extended:
            return _difference(last.modules, found)
        return None


def _upper(modules: Mapping[int, str]) -> dict[str, str]:
    return {str(slot): name.upper() for slot, name in modules.items()}


def _difference(expected: Mapping[str, str], found: Mapping[str, str]) -> str:
    return "; ".join(
        f"{slot} holds {found.get(slot, 'nothing')} instead of {expected.get(slot, 'nothing')}"
        for slot in sorted({*expected, *found})
        if expected.get(slot) != found.get(slot)
    )
