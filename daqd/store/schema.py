"""The store's tables, as the steps from an empty file to the present format.

A step must take a time that does not grow with the number of scans: no new index on a large table,
and no rewriting of rows.
"""

import contextlib
import sqlite3

APPLICATION_ID = int.from_bytes(b"daqd")

_TO_FORMAT_1 = f"""
CREATE TABLE configs (id INTEGER PRIMARY KEY, document TEXT NOT NULL UNIQUE);
CREATE TABLE scans (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    last_seq INTEGER NOT NULL DEFAULT 0,
    sealed_seq INTEGER NOT NULL DEFAULT 0,    -- later rows are still in small blocks
    published_seq INTEGER NOT NULL DEFAULT 0,
    accounted_us INTEGER,                     -- the last slot that is stored or in a gap event
    longest_us INTEGER NOT NULL DEFAULT 0     -- of any block: bounds a search by time
);
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES scans,
    config_id INTEGER NOT NULL REFERENCES configs,
    description TEXT NOT NULL
);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    scan_id INTEGER NOT NULL REFERENCES scans,
    first_seq INTEGER NOT NULL,
    count INTEGER NOT NULL,
    layout_id INTEGER NOT NULL REFERENCES layouts,
    first_us INTEGER NOT NULL,
    last_us INTEGER NOT NULL,
    extremes BLOB NOT NULL,
    UNIQUE (scan_id, first_seq)
);
CREATE INDEX blocks_by_time ON blocks (scan_id, first_us, last_us, first_seq, count);
CREATE TABLE payloads (                       -- apart, so that plots of years read blocks alone
    id INTEGER PRIMARY KEY REFERENCES blocks,
    times BLOB NOT NULL,
    quality BLOB NOT NULL,
    flags BLOB NOT NULL,
    results BLOB NOT NULL,
    raw BLOB NOT NULL
);
CREATE TABLE samples (                        -- slow side series, such as loop resistance
    series TEXT NOT NULL,
    channel TEXT NOT NULL,
    time_us INTEGER NOT NULL,
    value REAL,
    PRIMARY KEY (series, channel, time_us)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_us INTEGER NOT NULL,
    kind TEXT NOT NULL,
    source TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time_us);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
"""

# Its blocks may also have exact, quoted and total columns, which only their layouts tell of.
_TO_FORMAT_2 = """
CREATE TABLE tests (                          -- labels on the continuous record
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    start_us INTEGER NOT NULL,
    end_us INTEGER,                           -- null while it runs
    details TEXT NOT NULL,
    procedure TEXT NOT NULL                   -- as it stood at the start
);
CREATE TABLE cursors (                        -- how far each follower has got with each scan
    follower TEXT NOT NULL,
    scan_id INTEGER NOT NULL REFERENCES scans,
    seq INTEGER NOT NULL,
    PRIMARY KEY (follower, scan_id)
) WITHOUT ROWID;
"""

_STEPS = (_TO_FORMAT_1, _TO_FORMAT_2)
FORMAT_VERSION = len(_STEPS)


def migrate(connection: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves the old format or the new one."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == FORMAT_VERSION:
        return
    steps = "".join(_STEPS[version:])
    try:
        connection.executescript(
            f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
        )
    except sqlite3.Error:
        with contextlib.suppress(sqlite3.Error):  # some errors have already rolled back
            connection.execute("ROLLBACK")
        raise
