"""Scratch folders, and what a process costs."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="daqd-bench-") as name:
        yield Path(name)


@contextlib.contextmanager
def running(command: list[str], **popen) -> Iterator[subprocess.Popen]:
    """What it logs is shown only if something goes wrong meanwhile."""
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stderr=log, **popen) as process,
    ):
        try:
            yield process
        except Exception as error:
            log.seek(0)
            error.add_note(f"The end of the process's log:\n{log.read()[-2000:]}")
            raise
        finally:
            process.kill()


def cpu_s(process: subprocess.Popen) -> float:
    times = psutil.Process(process.pid).cpu_times()
    return times.user + times.system


def peak_resident_bytes(process: subprocess.Popen) -> int:
    """The kernel's own high-water mark, which no sampling can miss."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024
