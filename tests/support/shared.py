"""Published tables and samples, kept beside the checkout and not in it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_file(name):
    __tracebackhide__ = True  # so that a skip is reported at the test's own line
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"it needs ../shared/{name}, which is not part of the checkout")
    return path
