"""Each fault is a context manager: it strikes on entry, and is mended on exit."""

import contextlib
import signal
import sqlite3
from functools import partial

_LINK = {
    "cable pulled": ({"link": "down"}, {"link": "up"}),
    "mute": ({"link": "mute"}, {"link": "up"}),
    "garbled": ({"link": "garbled"}, {"link": "up"}),
    "late replies": ({"reply_delay": 4.0}, {"reply_delay": 0.0}),
    "power cycle": ({"power": False}, {"power": True}),
}
_SERIAL = {
    "adapter unplugged": ({"link": "unplugged"}, {"link": "up"}),
    "flat battery": ({"battery": False, "power": False}, {"power": True}, {"battery": True}),
}
_E1419A = {
    "missed trigger": ({"miss_trigger": 2},),
    "lost alignment": ({"drop_values": 1},),
    "overvoltage": ({"inputs": {"103": {"volts": 20.0}}}, {"inputs": {"103": {"volts": 0.0}}}),
}
RESTARTS = ("kill -9", "clean stop")


@contextlib.contextmanager
def _patched(simulator, name, strike, *mends):
    simulator.set(name, **strike)
    yield
    for mend in mends:
        simulator.set(name, **mend)


@contextlib.contextmanager
def _between(strike, mend=lambda: None):
    strike()
    yield
    mend()


@contextlib.contextmanager
def _in_transaction(store, begin):
    with contextlib.closing(sqlite3.connect(store, timeout=30, isolation_level=None)) as client:
        client.execute(begin)
        client.execute("SELECT count(*) FROM blocks").fetchall()
        yield


def catalogue(simulator, units, site, broker, reload, furnace):
    """By target, of which each has one fault at a time: its faults by name."""

    def send(number):
        return lambda: site.process.send_signal(number)

    def restart(number):
        def stop():
            status = site.stop(number)
            if number == signal.SIGTERM:
                furnace.check_stop(status, site.log)

        return lambda: _between(stop, site.start)

    targets = {
        "daemon": {
            "kill -9": restart(signal.SIGKILL),
            "clean stop": restart(signal.SIGTERM),
            "daemon frozen": lambda: _between(send(signal.SIGSTOP), send(signal.SIGCONT)),
        },
        "config": {"config edited": lambda: _between(reload)},
        "probe": furnace.probe_faults(),
        "furnace": {
            name: partial(_patched, simulator, "furnace", *patches)
            for name, patches in _LINK.items()
        },
        "broker": {
            "broker restarted": lambda: _between(broker.stop, broker.start),
            "broker frozen": lambda: _between(broker.freeze, broker.thaw),
        },
        "store": {
            "store locked": partial(_in_transaction, site.store, "BEGIN IMMEDIATE"),
            "long reader": partial(_in_transaction, site.store, "BEGIN"),
        },
    }
    for target in ("daemon", "furnace"):
        faults = targets[target].items()
        targets[target] = {name: partial(furnace.disturbed_by, fault) for name, fault in faults}
    for unit in units:
        own = _E1419A if unit.model == "e1419a" else _SERIAL if unit.transport == "serial" else {}
        targets[unit.name] = {
            name: partial(_patched, simulator, unit.name, *patches)
            for name, patches in (_LINK | own).items()
        }
    return targets
