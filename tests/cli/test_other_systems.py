"""macOS and Windows, imitated by taking away the names that they lack."""

import json
import subprocess
import sys

import pytest

from tests.store.kit import rows, running
from tests.support.configs import RACK, scan_text

MACOS = "os.O_PATH os.fdatasync time.CLOCK_BOOTTIME socket.SO_PEERCRED select.epoll"
WINDOWS = (
    f"{MACOS} pwd grp fcntl termios tty pty resource os.getuid os.geteuid os.chown os.fchown "
    "os.pread os.pwrite os.statvfs os.O_NOCTTY os.O_NONBLOCK signal.SIGHUP socket.AF_UNIX "
    "select.poll time.clock_gettime"
)
# One process runs all the commands, and prints the status and the messages of each.
DRIVER = """
import contextlib, json, pathlib, sys
import asyncio, subprocess, serial  # these choose their parts by the system's name
for name in sys.argv[1].split():
    module, _, attribute = name.partition(".")
    if attribute:
        delattr(__import__(module), attribute)
    else:
        sys.modules[module] = None
from daqd.cli import main
results = {}
for command in sys.argv[2:]:
    sys.argv = ["daqd", *command.split()]
    files = pathlib.Path("out"), pathlib.Path("err")
    out, err = (file.open("w", encoding="utf-8") for file in files)
    with out, err, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as ending:
            status = ending.code
    results[command] = status, *(file.read_text(encoding="utf-8") for file in files)
print(json.dumps(results))
"""
EVERYWHERE = {
    "--help": "Commands",
    "check": "top",
    "convert K 100C": "4.096",
    "schema": "properties",
    "events": "",
    "export": "oven0",
    "backup copy.db": "",
}
NOWHERE = ["run", "run --sim", "demo --for 1s", "reload", "pause"]


@pytest.mark.parametrize(
    ("missing", "refused"), [(MACOS, []), (WINDOWS, ["selftest", "note x"])], ids=["mac", "windows"]
)
def test_a_command_works_or_says_in_one_line_that_it_needs_linux(tmp_path, missing, refused):
    rack = RACK.replace("/dev/ttyUSB0", str(tmp_path / "absent"))
    (tmp_path / "daqd.toml").write_text(rack + scan_text('top = { input = 101, sensor = "K" }'))
    with running(tmp_path / "daqd.db") as rig:
        rig.add(rows(1, 3))
    command = [sys.executable, "-c", DRIVER, missing, *EVERYWHERE, *NOWHERE, *refused]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    for command, words in EVERYWHERE.items():
        status, out, err = results[command]
        assert (status, words in out) == (0, True), (command, out, err)
    for command in NOWHERE + refused:
        status, _, err = results[command]
        assert (status, err.count("\n"), "needs Linux" in err) == (1, 1, True), (command, err)
