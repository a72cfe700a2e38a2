"""A skip is explained, and in CI it is an error."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SKIPPING = {
    "test_marked.py": '@pytest.mark.skipif(True, reason="no mark")\ndef test(): pass',
    "test_inside.py": 'def test(): pytest.skip("no tool")',
    "test_module.py": 'pytest.skip("no library", allow_module_level=True)',
}


@pytest.mark.parametrize(
    ("ci", "status", "word"), [("", 0, "SKIPPED"), ("true", 1, "In CI a skip")]
)
def test_skips(tmp_path, ci, status, word):
    for name, text in SKIPPING.items():
        (tmp_path / name).write_text(f"import pytest\n{text}\n")
    options = (
        "-c pyproject.toml -p tests.conftest -p no:cacheprovider --continue-on-collection-errors"
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options.split(), f"--confcutdir={tmp_path}", tmp_path],
        cwd=ROOT,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout
    for reason in "no mark", "no tool", "no library":
        assert any(word in line and reason in line for line in done.stdout.splitlines()), reason
