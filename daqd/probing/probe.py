"""`daqd init`: asks an instrument what it is and what is wired to it, and drafts its config."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from daqd.config.draft import Draft, Entry, settle
from daqd.config.plain_host import PlainHost
from daqd.config.problems import ConfigError
from daqd.config.saving import check_free, creating, own_store
from daqd.config.validation import Checker
from daqd.core.errors import DaqdError, UsageError
from daqd.core.wording import printable
from daqd.probing.guesses import guess_from_volts, guess_with_ohms
from daqd_drivers.errors import CommandRefusedError, InstrumentError, LinkError, OccupiedError
from daqd_drivers.identifying import identity_refusal
from daqd_drivers.interface import Identity, MeasuresLoops
from daqd_drivers.link import link_objections
from daqd_drivers.link.discovery import Found, find_instrument
from daqd_drivers.link.route import find_route
from daqd_drivers.options import LinkOptions
from daqd_drivers.registry import driver_names, load_driver

_PATH = Path("daqd.toml")
_PAGE = "http://127.0.0.1:8290/"
_SILENCE_S = 3.0  # a link that cannot be opened fails sooner
_EXAMPLE = 'top = { input = 101, sensor = "K" }'
# Modules that switch, source or count, and so have no first input to read.
_NO_INPUTS = re.compile(r"(349|DAQM9)0[3-79]A|E1505A|E153\dA")


class _TellingHost(PlainHost):
    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say

    def report(self, kind: str, message: str) -> None:
        self._say(message)


def probe(
    given: Mapping[str, Any], force: bool, output: Path | None, say: Callable[[str], None]
) -> None:
    """`given` holds keys of `LinkOptions`. The config goes to `output`, or else is printed."""
    if output:
        check_free(output)  # before --force can erase anything
    keys = {**given, "resource": _resource(given["resource"])}
    try:
        draft = _survey(keys, force, say)
    except InstrumentError as error:
        advice = ""
        if isinstance(error, OccupiedError):
            advice = ". Nothing was changed. To go ahead all the same, pass --force"
        elif isinstance(error, CommandRefusedError):
            advice = ". `daqd run` may not need that command: a config can be written by hand"
        raise DaqdError(printable(f"{error}{advice}")) from None
    try:
        settle(draft, _PATH)
    except ConfigError as error:
        raise DaqdError(f"no config fits this instrument: {error}") from None
    for doubt in draft.doubts():
        say(doubt)
    if output:
        draft.store = own_store(output)
        with creating(output, draft):
            option = f" -c {shlex.quote(str(output))}" * (output != _PATH)
            say(f"Wrote {output}. Next: `daqd run{option}`, and open {_PAGE}")
    else:
        print(draft.text(), end="")
        say(f"Save the config as daqd.toml, then `daqd run`, and open {_PAGE}")


def _resource(text: str) -> str:
    """A port's path is made absolute, as the daemon will start in another folder."""
    named = "::" in text or text.upper().startswith("ASRL")
    if named or not ("/" in text or Path(text).is_char_device()):
        return text
    # Links are not followed: a name under /dev/serial/by-id outlasts the port that it points to.
    return f"ASRL{os.path.normpath(Path(text).absolute())}::INSTR"


def _find(options: LinkOptions, host: PlainHost, say: Callable[[str], None]) -> Found:
    if find_route(options).kind != "prologix" or options.address is not None:
        began_s = host.monotonic()
        try:
            return find_instrument(options, host)
        except LinkError:
            was_silent = host.monotonic() - began_s >= _SILENCE_S
            if was_silent and (refusal := identity_refusal(options, host)):
                raise DaqdError(printable(str(refusal))) from None
            raise
    say("No --address was given, so the factory's GPIB addresses are tried")
    try:
        return find_instrument(options, host)
    except LinkError as error:
        raise LinkError(
            f"{str(error).rstrip('.')}. If the adapter is reachable, give the instrument's GPIB "
            "address, as in --address 10, or --address 9,24 for a VXI module"
        ) from None


def _link_options(keys: Mapping[str, Any]) -> LinkOptions:
    checker = Checker(_PATH)
    options = checker.table(LinkOptions, keys, "")
    faults = [f"{problem.key} {problem.message}" for problem in checker.problems]
    if options is None or (faults := faults or [o.message for o in link_objections(options)]):
        raise UsageError("; ".join(faults))
    return options


def _driver_for(model: str, reply: str) -> str:
    served = {m.upper(): name for name in driver_names() for m in load_driver(name).models}
    if model.upper() not in served:
        hint = ". In a VXI mainframe, add the module's secondary address" * model.startswith("E14")
        raise DaqdError(
            printable(f'"{reply}" answers, but daqd has drivers for {", ".join(served)} only{hint}')
        )
    return served[model.upper()]


def _survey(keys: dict[str, Any], force: bool, say: Callable[[str], None]) -> Draft:
    options, host = _link_options(keys), _TellingHost(say)
    say(f"Asking {options.resource} what it is…")
    found = _find(options, host, say)
    keys |= {key: value for key in ("baud", "address") if (value := getattr(found, key))}
    name = _driver_for(found.model, found.reply)
    kind = load_driver(name)
    with closing(kind(kind.Options.model_validate(keys), host)) as driver:
        identity = driver.connect()
        modules = ", ".join(f"{model} in {slot}" for slot, model in identity.modules.items())
        rate = f" at {found.baud} baud" if found.baud else ""
        say(f"Found {identity.reply}{rate}, with {modules or 'no modules'}. Trying its inputs…")
        wired = driver.survey(disturb=force)
    say(f"Inputs with something wired to them: {len(wired) or 'none'}")
    guess = guess_with_ohms if isinstance(driver, MeasuresLoops) else guess_from_volts
    block, channels = guess(wired)
    return Draft(
        heading=[
            f"Written by `daqd init` for {identity.reply}",
            "The sensors are guesses from what was measured: look at each line marked CHECK.",
        ],
        instrument="scanner",
        keys=[
            Entry("driver", name),
            *(Entry(key, value) for key, value in keys.items()),
            *_pins(identity),
            *block,
        ],
        channels=channels,
        spare_input=_spare_input(identity),
        advice=[] if wired else ["Nothing was found wired. Add lines such as:", _EXAMPLE],
    )


def _pins(identity: Identity) -> list[Entry]:
    return [
        Entry("identity", identity.serial or identity.model, "another instrument is refused"),
        Entry("modules", dict(identity.modules), "and so are other modules"),
    ]


def _spare_input(identity: Identity) -> int:
    """The fifth of a module is an input on every one that has any."""
    slots = [slot for slot, model in identity.modules.items() if not _NO_INPUTS.fullmatch(model)]
    return min(slots, default=100) + 5
