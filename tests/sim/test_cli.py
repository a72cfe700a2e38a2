import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from daqd_sim.cli import main
from tests.sim.harness import Host
from tests.support.waiting import wait_for

BENCH = """
noise = false
speed = 100
[instruments.rack]
model = "34970a"
slots = { 100 = "34901A", 300 = "34903A" }
[instruments.rack.inputs]
101 = { sensor = "K", temperature = 300.0 }
"""


@pytest.fixture
def launch(tmp_path, cleanup):
    def launch(*options, stdin=subprocess.PIPE):
        (tmp_path / "bench.toml").write_text(BENCH)
        command = [sys.executable, "-m", "daqd_sim", tmp_path / "bench.toml", *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": stdin}
        process = cleanup.enter_context(subprocess.Popen(command, text=True, **pipes))
        cleanup.callback(process.terminate)
        return process, json.loads(process.stdout.readline())["resources"]["rack"]

    return launch


def test_the_side_channel_answers_every_line_and_eof_can_stop_it(launch, cleanup):
    process, resource = launch("--exit-on-eof")
    host = Host(resource)
    cleanup.callback(host.visa.close)
    assert host.ask("ROUT:CLOS (@301);:MEAS:TEMP? TC,K,(@101);BAD") == "+3.00000000E+02"
    output, complaints = process.communicate('nonsense\n[1]\n{"speed": 0}\n\n{}\n')
    *refusals, blank, state = map(json.loads, output.splitlines())
    assert [list(refusal) for refusal in refusals] == [["error"]] * 3
    assert blank == state
    rack = state["instruments"]["rack"]
    assert (rack["scans"], rack["commands"], rack["closed"]) == (1, 1, [301])
    assert rack["errors"] == ['-113,"Undefined header"']
    assert (process.returncode, complaints) == (0, "")


@pytest.mark.parametrize(
    ("number", "stdin"), [(signal.SIGTERM, subprocess.DEVNULL), (signal.SIGINT, subprocess.PIPE)]
)
def test_it_serves_asleep_until_a_signal_and_tidies_up(launch, number, stdin):
    process, resource = launch(stdin=stdin)
    host = Host(resource)
    host.do("CONF:VOLT (@101)", "TRIG:SOUR BUS", "INIT")
    host.visa.close()
    watched = psutil.Process(process.pid)
    seen = []

    def has_not_woken():
        seen.append((watched.status(), watched.num_ctx_switches()))
        return seen[-10:] == [(psutil.STATUS_SLEEPING, seen[-1][1])] * 10

    wait_for(has_not_woken)
    process.send_signal(number)
    assert (process.wait(), process.stderr.read()) == (0, "")
    assert not Path(resource.removeprefix("ASRL").removesuffix("::INSTR")).parent.exists()


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        (None, ["cannot read it"]),
        ("", ["instruments: none is listed"]),
        ("seed = = 1", ["not valid TOML"]),
        ("sped = 2\n[instruments.a]", ["a.model: is required", "did you mean speed"]),
    ],
)
def test_a_bad_bench_exits_2(tmp_path, capsys, text, messages):
    path = tmp_path / "bench.toml"
    if text is not None:
        path.write_text(text)
    assert main([str(path)]) == 2
    for line, message in zip(capsys.readouterr().err.splitlines(), messages, strict=True):
        assert line.startswith(f"{path}: ") and message in line


def test_a_taken_port_or_path_exits_1(tmp_path, capsys, cleanup):
    port = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    path = tmp_path / "bench.toml"
    for keys, message in (
        (f'model = "34972a"\nport = {port}', f"port {port}: Address already in use"),
        (f'model = "34970a"\nsymlink = "{path}"', f"{path}: File exists"),
    ):
        path.write_text(f"[instruments.rack]\n{keys}")
        assert main([str(path)]) == 1
        assert capsys.readouterr().err == f"daqd-sim: rack: cannot open {message}\n"
        assert keys in path.read_text()


def test_the_help_has_an_example_whose_bench_exists(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    bench = capsys.readouterr().out.partition("Example: daqd-sim ")[2].strip()
    assert (Path(__file__).parents[2] / bench).is_file()
