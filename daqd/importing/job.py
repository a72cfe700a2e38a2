"""`daqd import`: a channel list into a config; an export into a config and stored history."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from daqd.config.draft import Draft, Entry, settle, table_lines
from daqd.config.load import load_config
from daqd.config.locate import locate_store
from daqd.config.model import Config
from daqd.config.saving import creating, own_store
from daqd.core.errors import UsageError
from daqd.core.system import exists
from daqd.core.times import iso
from daqd.core.wording import printable
from daqd.importing.channel_list import ChannelList, read_channel_list
from daqd.importing.contradictions import against_instrument
from daqd.importing.drivers import driver_for_export, driver_for_list
from daqd.importing.journal import Journal
from daqd.importing.logfile import Hints, LogFile, read_log
from daqd.importing.runs import is_export
from daqd.importing.storing import ImportWriter, Outcome
from daqd.importing.targets import choose_instrument, entries_for, mapping_lines, targets_for
from daqd.importing.wording import code_page_of
from daqd.store.archive import Archive, writing
from daqd.store.lock import InUseError
from daqd.tabular import Sheet, read_sheet

Say = Callable[[str], None]

_UNKNOWN_RESOURCE = "CHECK: the file does not say where the instrument is. `daqd init` lists ports"
_RESOURCE_NOTES = {
    "USB": "CHECK: USB needs `pip install pyusb` and libusb, or a vendor's VISA. Or use the LAN",
    "GPI": "CHECK: a GPIB card needs linux-gpib and `pip install gpib-ctypes`, or a vendor's VISA",
}


def import_file(file: Path, config_path: Path, hints: Hints, dry_run: bool, say: Say) -> None:
    sheet = read_sheet(file, encoding=hints.encoding, any_code_page=True, recognise=code_page_of)
    if is_export(sheet):
        with read_log(sheet, hints) as log:
            _import_log(sheet, log, config_path, hints, dry_run, say)
    else:
        _import_list(sheet, read_channel_list(sheet, hints.decimal), config_path, dry_run, say)
    if sheet.guessed:
        say(f"{file} was read as {sheet.encoding}. If names look wrong, give --encoding")
    if dry_run:
        say("This was a dry run: nothing was written")


def undo_import(file: Path | None, config_path: Path, dry_run: bool, say: Say) -> None:
    if not exists(store := locate_store(config_path)):
        raise UsageError(f"there is no import to undo, as there is no store {store}")
    with _changing(store, dry_run) as archive:
        undone = Journal(archive).undo(file.name if file else None)
    record = undone.record
    say(
        f"{'Would remove' if dry_run else 'Removed'} the {undone.count} scans of {record.file}, "
        f"{iso(record.first_us)} to {iso(record.last_us)}, from "
        f"{' and '.join(sorted(record.seqs))} in {store}"
    )
    if undone.before:
        say(f"The import before it was of {undone.before.file}: another --undo takes that back")
    say("This was a dry run: nothing was written" if dry_run else f"{config_path} was not changed")


def _draft(sheet: Sheet, path: Path, driver: str, usual: str, resource: str | None) -> Draft:
    note = _RESOURCE_NOTES.get(resource[:3].upper(), "") if resource else _UNKNOWN_RESOURCE
    place = Entry("resource", resource or usual, note)
    return Draft(
        heading=[
            f"Written by `daqd import` from {Path(sheet.source).name}",
            "Look at each line marked CHECK before `daqd run`.",
        ],
        instrument="scanner",
        keys=[Entry("driver", driver), place],
        channels=[],
        store=own_store(path),
    )


def _announce(path: Path, draft: Draft, dry_run: bool, say: Say) -> None:
    count = sum(entry.active for entry in draft.channels)
    say(f"{'Would write' if dry_run else 'Wrote'} {path}. Channels to scan: {count}")
    if dry_run:
        print(draft.text(), end="")
    for doubt in draft.doubts():
        say(f"  {doubt}")


def _import_list(sheet: Sheet, found: ChannelList, path: Path, dry_run: bool, say: Say) -> None:
    for note in found.notes:
        say(note)
    if exists(path):
        known = {c.input or c.name for c in load_config(path).channels.values()}
        lacking = [e for e in found.entries if e.value.get("input", e.name) not in known]
        say(f"{path} is there already, and was not changed. Channels that it lacks: {len(lacking)}")
        for line in table_lines(lacking):
            print(line)
        return
    has_sources = any("source" in entry.value for entry in found.entries)
    driver, hints = driver_for_list(found.inputs, has_sources)
    draft = _draft(sheet, path, driver, hints.example_resource, None)
    draft.channels = found.entries
    if blocks := found.block_inputs:
        draft.keys.append(Entry("block", {"input": blocks if len(blocks) > 1 else blocks[0]}))
    elif places := hints.block_inputs:
        spare = next((n for n in places if n not in found.inputs), places[-1])
        draft.keys.append(Entry("block", {"input": spare}, "CHECK where the thermistor is wired"))
    settle(draft, path)
    with creating(path, None if dry_run else draft):
        _announce(path, draft, dry_run, say)


def _import_log(
    sheet: Sheet, log: LogFile, path: Path, hints: Hints, dry_run: bool, say: Say
) -> None:
    draft = None
    if exists(path):
        config = load_config(path)
        config = replace(config, store=config.store.model_copy(update={"path": locate_store(path)}))
    else:
        resources = [run.header.resource for run in log.runs if run.header.resource]
        driver, usual = driver_for_export()
        resource = resources[-1] if resources else None
        draft = _draft(sheet, path, driver, usual.example_resource, resource)
        draft.channels, draft.period_s = entries_for(log.runs), log.period_s
        inputs = {entry.value["input"] for entry in draft.channels}
        draft.spare_input = next((n for n in usual.inputs if n not in inputs), min(usual.inputs))
        config = settle(draft, path)
    instrument = choose_instrument(config, log.runs, hints.instrument)
    targets_of = partial(targets_for, config, instrument, drafted=draft is not None)
    targets = [t for run in log.runs for t in targets_of(run)]
    say(f"Columns, and their channels on {instrument}:")
    for line in (*mapping_lines(config, targets), *log.notes):
        say(line)
    faults: list[str] = []
    if not draft and not hints.force:
        for run in log.runs:
            faults += against_instrument(run.header, config.instruments[instrument])
        faults += [f'"{t.title}" {t.contradiction}' for t in targets if t.contradiction]
    if faults and not exists(config.store.path):
        raise _refusal(sheet, config, faults)
    with (
        creating(path, None if dry_run else draft),
        _changing(config.store.path, dry_run) as archive,
    ):
        journal, history = Journal(archive), ImportWriter(archive, instrument)
        outcome = history.add(log, targets_of)
        faults += [] if hints.force else history.contradictions(log)
        # A file that is there already does no harm, however the config has changed since.
        if faults and outcome.added:
            raise _refusal(sheet, config, faults)
        journal.note(Path(sheet.source).name, outcome, hints.zone)
    if draft:
        _announce(path, draft, dry_run, say)
    _report(log, outcome, config, dry_run, say)


def _refusal(sheet: Sheet, config: Config, faults: list[str]) -> UsageError:
    lines = [
        f"{sheet.source} contradicts {config.path}, so nothing was imported:",
        *(f"  {fault}" for fault in dict.fromkeys(faults)),
        "If it is another rig's, give it a config and a store of its own: -c NEW.toml",
        "If it is this rig's, correct the config, or pass --force: a column that disagrees is "
        "then stored under a name of its own",
    ]
    return UsageError("\n".join(map(printable, lines)))


@contextlib.contextmanager
def _changing(store: Path, dry_run: bool) -> Iterator[Archive]:
    with contextlib.ExitStack() as stack:
        if dry_run and not exists(store):
            store = Path(stack.enter_context(tempfile.TemporaryDirectory()), store.name)
        try:
            archive = stack.enter_context(writing(store))
        except InUseError:
            raise InUseError(
                f"{store} is in use by a running daqd: stop it, run this, and start it again"
            ) from None
        with archive.transaction(keep=not dry_run):
            yield archive


def _report(log: LogFile, outcome: Outcome, config: Config, dry_run: bool, say: Say) -> None:
    known = log.scans - outcome.added
    if outcome.first_us is None or outcome.last_us is None:
        say(f"Nothing was added: all {log.scans} scans are in {config.store.path} already")
    else:
        scans = " and ".join(sorted(outcome.scans))
        say(
            f"{'Would add' if dry_run else 'Added'} {outcome.added} scans, "
            f"{log.wall_time(outcome.first_us)} to {log.wall_time(outcome.last_us)}, "
            f"to {scans} in {config.store.path}" + f"; {known} were there already" * bool(known)
        )
        if not dry_run:
            say(f"To see them: daqd export -c {config.path} --scan {min(outcome.scans)}")
        if config.store.keep and outcome.first_us < (time.time() - config.store.keep) * 1e6:
            say("They are older than [store] keep, so the daemon will prune them: lengthen it")
    if outcome.impossible:
        counts = ", ".join(f"{name} has {count}" for name, count in outcome.impossible.items())
        total = outcome.impossible.total()
        values = "1 value is" if total == 1 else f"{total} values are"
        say(f"{values} out_of_range, as no sensor could give such a reading: {counts}")
    if outcome.differing:
        say(
            f"{outcome.differing} scans differ from those stored for the same times and inputs, "
            "which were kept. If they are another instrument's, give it a config of its own"
        )
