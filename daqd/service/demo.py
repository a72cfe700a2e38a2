"""The demo: a simulated furnace, the daemon, its embedded broker, and a subscriber."""

import contextlib
import logging
import socket
import tempfile
from pathlib import Path
from typing import NoReturn

import orjson

from daqd.analysis.amounts import format_value
from daqd.mqtt.session import Broker, BrokerError, connect
from daqd.mqtt.topics import topic_name
from daqd.service.daemon import Daemon
from daqd.service.foreground import run_daemon
from daqd.service.logs import STDERR, STDOUT, configure_logs

_CONFIG = """
site = "demo"
mqtt.listen = {mqtt_port}
web.listen = {web_port}
store.path = "demo.db"

[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB0::INSTR"

[scans.furnace]
instrument = "rack"
every = "2 s"

[scans.furnace.channels]
core = {{ input = 101, sensor = "K", description = "In the charge" }}
wall = {{ input = 102, sensor = "N", description = "Behind the liner" }}
door = {{ input = 103, sensor = "K", description = "Its wire is broken" }}
room = {{ input = 105, sensor = "pt100" }}
rise = {{ formula = "core - wall", unit = "K" }}

[alarms.too_hot]
channel = "core"
above = 306.0
hysteresis = 1.0
"""
_BENCH = """
[instruments.rack]
model = "34970a"
transport = "serial"
block = 23.0

[instruments.rack.inputs]
101 = { sensor = "K", temperature = { mean = 300.0, amplitude = 8.0, period = "4 min" } }
102 = { sensor = "N", temperature = { mean = 250.0, amplitude = 3.0, period = "5 min" } }
105 = { sensor = "pt100", temperature = 21.5, lead_ohms = 5.0, thermal_emf = 50e-6 }
"""


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


async def _subscribe(daemon: Daemon) -> None:
    await daemon.ready.wait()
    config = daemon.state.config
    broker, topic = Broker.of(config.mqtt), topic_name(config.site, "scan/+")
    STDERR.write_line(
        f"A simulated 34970A, with a broken thermocouple on door. Ctrl-C stops it.\n"
        f"Live page:   http://{config.web and config.web.listen}/\n"
        f"Subscribed:  {topic} at {broker.url}\n"
    )

    def show(topic: str, payload: bytes) -> None:
        scan = orjson.loads(payload)
        readings = (
            f"{name} {format_value(value, config.channels[name].unit)}"
            if scan["quality"][name] == "good"
            else f"{name} {scan['quality'][name]}"
            for name, value in scan["values"].items()
        )
        STDOUT.write_line(f"{scan['time'][11:19]}  seq {scan['seq']:<3} {'   '.join(readings)}")
        if STDOUT.broken:
            daemon.stop("its output was closed")

    with contextlib.suppress(BrokerError):  # the broker goes first when the demo ends
        async with connect(broker, "daqd-demo-subscriber", version_5=False) as session:
            await session.subscribe(topic, qos=1)
            await session.listen(show)


def run_demo(duration_s: float | None) -> NoReturn:
    configure_logs(logging.ERROR)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="daqd-demo-")))
        config, bench = folder / "daqd.toml", folder / "bench.toml"
        config.write_text(_CONFIG.format(mqtt_port=_free_port(1883), web_port=_free_port(8290)))
        bench.write_text(_BENCH)
        run_daemon(stack, config, duration_s, simulated=True, bench=bench, companion=_subscribe)
