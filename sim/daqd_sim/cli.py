"""The `daqd-sim` command and its side channel."""

import argparse
import asyncio
import contextlib
import json
import os
import selectors
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

# The simulator does no linear algebra, and numpy's idle BLAS threads spin while it starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from daqd_sim.bench.table import BenchError
from daqd_sim.bench_file import json_object, load
from daqd_sim.simulator import Simulator, StartError

_DESCRIPTION = """Simulates the instruments of a bench file. Prints their VISA resources as one line
of JSON, and serves until it is stopped. Each line on standard input is a JSON merge patch of the
bench, and is answered by one line of state."""
_EXAMPLE = "Example: daqd-sim configs/bench.toml"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="daqd-sim", description=_DESCRIPTION, epilog=_EXAMPLE)
    parser.add_argument("bench", type=Path, metavar="BENCH", help="a .toml or .json file")
    parser.add_argument("--exit-on-eof", action="store_true", help="stop when standard input ends")
    options = parser.parse_args(arguments)
    try:
        with asyncio.Runner(loop_factory=_precise_loop) as runner:
            runner.run(_serve(load(options.bench), options.exit_on_eof))
    except BenchError as error:
        for line in str(error).splitlines():
            print(f"{options.bench}: {line}", file=sys.stderr)
        return 2
    except StartError as error:
        print(f"daqd-sim: {error}", file=sys.stderr)
        return 1
    return 0


def _precise_loop() -> asyncio.AbstractEventLoop:
    """epoll would round every delay up to a whole millisecond."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())


async def _serve(document: dict[str, Any], exit_on_eof: bool) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            loop.add_signal_handler(number, stop.set)
    # In a shell's background, reading the terminal then fails rather than stops the process.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)

    def on_line(line: bytes | None) -> None:
        if line is None and exit_on_eof:
            stop.set()
        elif line is not None:
            _say(_answer(simulator, line))

    with contextlib.closing(Simulator(document)) as simulator:
        _say({"resources": await simulator.start()})
        threading.Thread(target=_read_lines, args=(loop, on_line), daemon=True).start()
        await stop.wait()


def _answer(simulator: Simulator, line: bytes) -> dict[str, Any]:
    try:
        simulator.apply(json_object(line.decode("utf-8-sig", errors="replace").strip() or "{}"))
    except BenchError as error:
        return {"error": str(error)}
    return simulator.state()


def _read_lines(loop: asyncio.AbstractEventLoop, on_line: Callable[[bytes | None], None]) -> None:
    """In a thread, since standard input may be a file, which no selector can watch."""
    with contextlib.suppress(RuntimeError):  # the loop has closed
        with contextlib.suppress(OSError), open(0, "rb", closefd=False) as lines:
            for line in lines:
                loop.call_soon_threadsafe(on_line, line)
        loop.call_soon_threadsafe(on_line, None)


def _say(value: dict[str, Any]) -> None:
    data = json.dumps(value).encode() + b"\n"
    with contextlib.suppress(OSError):  # nobody listens any more, but the instruments serve on
        while data:
            data = data[os.write(1, data) :]
