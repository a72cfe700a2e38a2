"""What daqd needs of the SQLite that Python was built with."""

import contextlib
import sqlite3


def sqlite_caution() -> str | None:
    """Only a caution, as logging does without the JSON functions."""
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("SELECT json_extract(value, '$') FROM json_each('[1]')")
        except sqlite3.OperationalError:
            return (
                f"this Python's SQLite {sqlite3.sqlite_version} has no JSON functions, so the web "
                "page cannot mark events and gaps: use SQLite 3.38 or later"
            )
    return None
