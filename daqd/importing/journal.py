"""The record of each import, by which the last one can be taken back."""

import time
from dataclasses import dataclass, replace
from typing import Any

from daqd.core.errors import UsageError
from daqd.core.records import Event
from daqd.core.times import iso
from daqd.importing.storing import Outcome
from daqd.state import keys
from daqd.state.keys import ImportRecord
from daqd.state.memory import Key
from daqd.store.archive import Archive
from daqd.store.undo import delete_imported, free_numbers

_REMEMBERED: tuple[Key[Any], ...] = (keys.IMPORT_ORIGINS, keys.IMPORT_RUNS, keys.IMPORT_SOURCES)


@dataclass(frozen=True)
class Undone:
    record: ImportRecord
    count: int  # of scans; pruning may have left fewer than were imported
    before: ImportRecord | None


class Journal:
    """For use inside one transaction. Make it before the import changes anything."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._records = archive.memory().recall(keys.IMPORTS) or []
        self._before = self._remembered()

    def _remembered(self) -> dict[str, dict[str, Any]]:
        memory = self._archive.memory()
        return {key.spelling: memory.recall(key) or {} for key in _REMEMBERED}

    def note(self, file: str, outcome: Outcome, zone: str | None) -> None:
        replaced = {
            spelling: {
                name: self._before[spelling].get(name)
                for name, value in entries.items()
                if self._before[spelling].get(name) != value
            }
            for spelling, entries in self._remembered().items()
        }
        if outcome.first_us is not None and outcome.last_us is not None:
            span = outcome.first_us, outcome.last_us
            file = file.encode(errors="backslashreplace").decode()
            event_id = self._archive.last_event_id() + 1
            record = ImportRecord(file, event_id, outcome.scans, *span, replaced)
            message = f"{outcome.added} scans were imported from {file}"
            self._add_event(record, message, count=outcome.added, tz=zone)
            self._records.append(record)
        elif self._records:
            # A copy added no rows. What was learnt from it must not outlast those that it repeats.
            last = self._records[-1]
            both = {key: {**replaced[key], **last.replaced.get(key, {})} for key in replaced}
            self._records[-1] = replace(last, replaced=both)
        self._archive.memory().remember(keys.IMPORTS, self._records or None)

    def undo(self, file: str | None) -> Undone:
        """`file`, if it is given, must be the name of the last import's."""
        archive, daemon_ran = self._archive, False
        unrecorded = None
        for _, event in archive.events(self._records[-1].event_id if self._records else 0):
            daemon_ran |= event.kind == "start"
            if event.kind == "import" and "seqs" not in event.details:
                unrecorded = event
        if unrecorded:
            raise UsageError(
                f"the last import, of {unrecorded.details.get('file')}, cannot be undone: an "
                "earlier version of daqd made it, and did not record which rows are its own. "
                "Import into a new store, or restore a backup"
            )
        if not self._records:
            raise UsageError("there is no import to undo")
        record = self._records.pop()
        if file not in (None, record.file):
            raise UsageError(f"only the last import can be undone, and that is of {record.file}")
        counts = []
        for scan, seqs in record.seqs.items():
            counts.append(delete_imported(archive, scan, *seqs))
            if not daemon_ran:  # else it has told subscribers, and its lock file, of these numbers
                free_numbers(archive, scan, *seqs)
        memory = archive.memory()
        for key in _REMEMBERED:
            entries = self._before[key.spelling] | record.replaced.get(key.spelling, {})
            memory.remember(key, {k: v for k, v in entries.items() if v is not None} or None)
        memory.remember(keys.IMPORTS, self._records or None)
        message = f"the import of {record.file} was undone: {max(counts)} scans were removed"
        self._add_event(record, message, count=max(counts), undone=True)
        return Undone(record, max(counts), self._records[-1] if self._records else None)

    def _add_event(self, record: ImportRecord, message: str, **more: Any) -> None:
        span = {"from": iso(record.first_us), "to": iso(record.last_us)}
        details = {**span, "file": record.file, **more, "seqs": record.seqs}
        source = ", ".join(sorted(record.seqs))
        self._archive.add_event(Event(time.time_ns() // 1000, "import", source, message, details))
