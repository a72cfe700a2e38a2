"""The baseline for throughput: what a user would write with pyvisa, nptdms and paho.

It reads in binary and converts whole arrays. It stores nothing, checks nothing and uses QoS 0.
Usage: plain_script.py BROKER_PORT RESOURCE...
"""

import json
import signal
import sys
import threading
import time
from datetime import UTC, datetime

import numpy as np
import paho.mqtt.client as paho
import pyvisa
from nptdms.thermocouples import type_k

CHANNELS = range(100, 164)  # the last is the block's thermistor
PERIOD_S = 0.0012
POLL_S = 0.1


def start(module):
    source = " ".join(f"writefifo(I{channel});" for channel in CHANNELS) + "\0"
    for command in (
        "*RST",
        "SENS:FUNC:VOLT 0.0625,(@100:162)",
        "SENS:REF THER,5000,(@163)",
        "FORM REAL,32",
        "SAMP:TIM 10e-6",
        f"ALG:DEF 'ALG1',#{len(str(len(source)))}{len(source)}{source}",
        f"TRIG:TIM {PERIOD_S}",
        "INIT",
    ):
        module.write(command)
    return time.time()


def read_celsius(module):
    count = int(module.query("SENS:DATA:FIFO:COUN?")) // len(CHANNELS) * len(CHANNELS)
    if not count:
        return []
    values = module.query_binary_values(
        f"SENS:DATA:FIFO:PART? {count}", is_big_endian=True, container=np.array
    )
    frames = values.reshape(-1, len(CHANNELS)).astype(float)
    emf_mv = frames[:, :-1] * 1e3 + type_k.celsius_to_mv(frames[:, -1])[:, None]
    return type_k.mv_to_celsius(emf_mv.ravel()).reshape(emf_mv.shape).round(3).tolist()


def main(port, *resources):
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", int(port))
    client.loop_start()
    manager = pyvisa.ResourceManager("@py")
    modules = [manager.open_resource(name, timeout=10_000) for name in resources]
    names = [f"tc{channel}" for channel in CHANNELS[:-1]]
    started_s = [start(module) for module in modules]
    seqs = [0] * len(modules)
    last_round = False
    while not last_round:
        next_poll_s = time.monotonic() + POLL_S
        if last_round := stopping.is_set():
            for module in modules:
                module.write("ABOR")
        for index, module in enumerate(modules):
            for row in read_celsius(module):
                seqs[index] += 1
                moment = datetime.fromtimestamp(started_s[index] + seqs[index] * PERIOD_S, UTC)
                values = dict(zip(names, row, strict=True))
                scan = {"seq": seqs[index], "time": moment.isoformat(), "values": values}
                sent = client.publish(f"daqd/bench/scan/m{index}", json.dumps(scan))
        time.sleep(max(0, next_poll_s - time.monotonic()))
    sent.wait_for_publish()


if __name__ == "__main__":
    main(*sys.argv[1:])
