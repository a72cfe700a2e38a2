"""`daqd import`: a channel list into a config; an export into a config and stored history."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from daqd.config.load import load_config
from daqd.config.model import Config
from daqd.onboarding.channel_list import ChannelList, read_channel_list
from daqd.onboarding.draft import Draft, Entry, settle, table_lines
from daqd.onboarding.history import History, Outcome
from daqd.onboarding.logfile import Hints, LogFile, read_log
from daqd.onboarding.runs import is_export
from daqd.onboarding.targets import choose_instrument, entries_for, targets_for
from daqd.onboarding.wording import code_page_of
from daqd.records import Event
from daqd.store.archive import writing
from daqd.store.lock import InUseError
from daqd.tabular import Sheet, read_sheet
from daqd.times import iso

Say = Callable[[str], None]

_UNKNOWN_RESOURCE = "CHECK: the file does not say where the instrument is. `daqd init` lists ports"
_SYSTEM_DIRECTORY = Path("/etc/daqd")


def import_file(file: Path, config_path: Path, hints: Hints, say: Say) -> None:
    sheet = read_sheet(file, encoding=hints.encoding, any_code_page=True, recognise=code_page_of)
    if is_export(sheet):
        with read_log(sheet, hints) as log:
            _import_log(sheet, log, config_path, hints, say)
    else:
        _import_list(sheet, read_channel_list(sheet, hints.decimal), config_path, say)
    if sheet.guessed:
        say(f"{file} was read as {sheet.encoding}. If names look wrong, give --encoding")


def _draft(sheet: Sheet, path: Path, driver: str, resource: str | None) -> Draft:
    usual = (
        "TCPIP0::gateway::gpib0,9,26::INSTR" if driver == "e1419a" else "ASRL/dev/ttyUSB0::INSTR"
    )
    place = Entry("resource", resource or usual, "" if resource else _UNKNOWN_RESOURCE)
    # Two configs in one folder would otherwise share daqd.db.
    own_store = path.stem != "daqd" and path.absolute().parent != _SYSTEM_DIRECTORY
    return Draft(
        heading=[
            f"Written by `daqd import` from {Path(sheet.source).name}",
            "Look at each line marked CHECK before `daqd run`.",
        ],
        instrument="scanner",
        keys=[Entry("driver", driver), place],
        channels=[],
        store=f"./{path.stem}.db" if own_store else None,
    )


@contextlib.contextmanager
def _creating(path: Path, draft: Draft | None) -> Iterator[None]:
    """The file stays only if the work inside succeeds."""
    if draft is None:
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("x", encoding="utf-8")
    try:
        with file:
            file.write(draft.text())
            file.flush()
            os.fsync(file.fileno())
        yield
    except BaseException:
        path.unlink()
        raise


def _announce(path: Path, draft: Draft, say: Say) -> None:
    say(f"Wrote {path}. Channels to scan: {sum(entry.active for entry in draft.channels)}")
    for doubt in draft.doubts():
        say(f"  {doubt}")


def _import_list(sheet: Sheet, found: ChannelList, path: Path, say: Say) -> None:
    for note in found.notes:
        say(note)
    if path.exists():
        known = {c.input or c.name for c in load_config(path).channels.values()}
        lacking = [e for e in found.entries if e.value.get("input", e.name) not in known]
        say(f"{path} is there already, and was not changed. Channels that it lacks: {len(lacking)}")
        for line in table_lines(lacking):
            print(line)
        return
    vxi = any(n == 100 or 140 < n < 164 for n in found.inputs)
    vxi |= any("source" in entry.value for entry in found.entries)
    draft = _draft(sheet, path, "e1419a" if vxi else "34970a", None)
    draft.channels = found.entries
    if blocks := found.block_inputs:
        draft.keys.append(Entry("block", {"input": blocks if len(blocks) > 1 else blocks[0]}))
    elif vxi:
        spare = next((n for n in range(107, 164) if n not in found.inputs), 163)
        draft.keys.append(Entry("block", {"input": spare}, "CHECK where the thermistor is wired"))
    settle(draft, path)
    with _creating(path, draft):
        _announce(path, draft, say)


def _import_log(sheet: Sheet, log: LogFile, path: Path, hints: Hints, say: Say) -> None:
    draft = None
    if path.exists():
        config = load_config(path)
    else:
        resources = [run.header.resource for run in log.runs if run.header.resource]
        draft = _draft(sheet, path, "34970a", resources[-1] if resources else None)
        draft.channels, draft.period_s = entries_for(log.runs), log.period_s
        inputs = {entry.value["input"] for entry in draft.channels}
        draft.spare_input = next(
            (n for n in range(101, 341) if n not in inputs and 0 < n % 100 <= 40), 101
        )
        config = settle(draft, path)
    instrument = choose_instrument(config, log.runs, hints.instrument)
    with _creating(path, draft):
        outcome = _store(Path(sheet.source).name, log, config, instrument, hints)
    for note in log.notes:
        say(note)
    if draft:
        _announce(path, draft, say)
    else:
        targets = (t for run in log.runs for t in targets_for(config, instrument, run))
        if apart := {f"{t.input} as {t.name}": 0 for t in targets if t.name not in config.channels}:
            say(f"{path} has no channel with the input and unit of these: {', '.join(apart)}")
    _report(log, outcome, config, say)


def _store(name: str, log: LogFile, config: Config, instrument: str, hints: Hints) -> Outcome:
    try:
        with writing(config.store.path) as archive, archive.transaction():
            history = History(archive, instrument)
            outcome = history.add(log, lambda run: targets_for(config, instrument, run))
            if outcome.first_us is not None and outcome.last_us is not None:
                span = {"from": iso(outcome.first_us), "to": iso(outcome.last_us)}
                details = {**span, "count": outcome.added, "file": name, "tz": hints.zone}
                message = f"{outcome.added} scans were imported from {name}"
                source = ", ".join(sorted(outcome.scans))
                archive.add_event(Event(time.time_ns() // 1000, "import", source, message, details))
            return outcome
    except InUseError:
        raise InUseError(
            f"{config.store.path} is in use by a running daqd: stop it, import, and start it again"
        ) from None


def _report(log: LogFile, outcome: Outcome, config: Config, say: Say) -> None:
    known = log.scans - outcome.added
    if outcome.first_us is None or outcome.last_us is None:
        say(f"Nothing was added: all {log.scans} scans are in {config.store.path} already")
    else:
        scans = " and ".join(sorted(outcome.scans))
        say(
            f"Added {outcome.added} scans, {iso(outcome.first_us)} to {iso(outcome.last_us)}, "
            f"to {scans} in {config.store.path}" + f"; {known} were there already" * bool(known)
        )
        say(f"To see them: daqd export -c {config.path} --scan {min(outcome.scans)}")
        if config.store.keep and outcome.first_us < (time.time() - config.store.keep) * 1e6:
            say("They are older than [store] keep, so the daemon will prune them: lengthen it")
    if outcome.differing:
        say(
            f"{outcome.differing} scans differ from those stored for the same times and inputs, "
            "which were kept. If they are another instrument's, give it a config of its own"
        )
