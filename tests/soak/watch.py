"""What is watched while the soak runs: the broker's traffic and the daemon's resources."""

import json
import os
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np

_MOST_GROWTH_MB = 4.0  # SQLite's page caches, of 2 MB each, may still be filling


class Arrivals:
    """The first arrival of each row. A repeat must be the same row."""

    def __init__(self, subscriber):
        self._received = subscriber.received
        self.values = defaultdict(list)
        self.repeats = 0
        self.faults = []

    def collect(self):
        messages = self._received[:]
        del self._received[: len(messages)]
        for message in messages:
            _, _, kind, *scan = message.topic.split("/")
            if kind in ("scan", "block") and not scan[0].startswith("oven"):  # its columns change
                body = json.loads(message.payload)
                columns = np.array(list(body["values"].values())[:2], np.float32)
                for seq, row in enumerate(columns.T.reshape(-1, 2).tolist(), body["seq"]):
                    self._note(scan[0], seq, row)

    def _note(self, scan, seq, row):
        rows = self.values[scan]
        if seq == len(rows) + 1:
            rows.append(row)
        elif seq > len(rows):
            self.faults.append(f"seq {seq} of {scan} came after {len(rows)}")
        else:
            self.repeats += 1
            if not np.array_equal(rows[seq - 1], row, equal_nan=True):
                self.faults.append(f"seq {seq} of {scan} came twice, with different values")

    def audit(self, scan, values):
        assert not self.faults, self.faults[0]
        came = np.array(self.values[scan], np.float32)
        assert np.array_equal(came, values, equal_nan=True), (
            f"{scan}: {len(values)} rows are stored; {len(came)} came, or with other values"
        )


def resources(pid):
    """Resident megabytes, descriptors and threads."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    counts = (len(list(Path(f"/proc/{pid}/{part}").iterdir())) for part in ("fd", "task"))
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, *counts


def audit_resources(samples):
    """Medians of the first and last quarter, since links and their threads come and go."""
    quarter = max(1, len(samples) // 4)
    first, last = (
        [statistics.median(column) for column in zip(*part, strict=True)]
        for part in (samples[:quarter], samples[-quarter:])
    )
    text = (
        f"memory {first[0]:.1f} to {last[0]:.1f} MB, descriptors {first[1]:g} to {last[1]:g}, "
        f"threads {first[2]:g} to {last[2]:g}"
    )
    assert last[0] - first[0] <= _MOST_GROWTH_MB, text
    assert last[1] - first[1] <= 3 and last[2] - first[2] <= 1, text
    return text
