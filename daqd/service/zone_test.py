"""The zone-box test: with copper across its terminals, a thermocouple must read its reference."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daqd.analysis.readings import latest_reading
from daqd.core.errors import DaqdError, UsageError
from daqd.core.records import QUALITY_WORDS, Block
from daqd.service.client import record_event
from daqd.service.control import NotRunningError, ask
from daqd.store.reader import reading
from daqd_drivers.options import format_duration

_AWAY = 10  # times what is allowed: a tip nearer than that to the block would prove nothing
_PATIENCE_S = 10.0  # for a scan, beyond three periods
_LAPSES_S = 1800.0  # if this command is killed, the channel is trusted again after that
_POLL_S = 0.05


class _Seen(NamedTuple):
    volts: float
    celsius: float
    reference_c: float
    quality: str
    allowed_volts: float

    def __str__(self) -> str:
        if math.isnan(self.volts + self.reference_c):
            return f"no value ({self.quality})"
        degrees = "" if math.isnan(self.celsius) else f"{self.celsius:.2f} °C, "
        reference = f"its reference at {self.reference_c:.2f} °C"
        return f"{degrees}{self.volts * 1e6:z.1f} µV against {reference}"


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _confirmed(request: str) -> bool:
    _say(f"{request}, then press Enter.")
    return bool(sys.stdin and sys.stdin.buffer.readline())


def _now_us() -> int:
    return time.time_ns() // 1000


class ZoneTest:
    def __init__(self, store: Path, config_path: Path, name: str, tolerance_k: float) -> None:
        self._store, self._name, self._tolerance_k = store, name, tolerance_k
        try:
            ask(store, "status")
        except NotRunningError as error:
            raise DaqdError(f"{error}: the test needs fresh readings, so start it") from None
        with reading(store) as reader:
            self._latest = latest_reading(reader, name, config_path)
        if not self._latest.channel.is_thermocouple:
            raise UsageError(f"{name} is not a thermocouple, so it has no zone test")
        self._layout = self._latest.block.layout

    def run(self) -> bool:
        name, channel = self._name, self._latest.channel
        before = self._fresh()
        _say(f"{name} reads {before}.")
        if math.isnan(before.volts + before.reference_c):
            raise DaqdError(f"mend that first: {name} must have a reading before it is shorted")
        if abs(before.volts) < _AWAY * before.allowed_volts:
            raise DaqdError(
                f"{name}'s tip is too near its reference's temperature for a short to prove "
                f"anything: heat or cool it to {_AWAY * before.allowed_volts * 1e6:.0f} µV or more"
            )
        place = "on the terminal block" if channel.reference is None else "where they meet copper"
        with self._under_test():
            request = f"Short the two wires of {name} (input {channel.input}) {place}, with copper"
            if not _confirmed(request):
                raise DaqdError("no answer, so no verdict. Remove the short, if it is in place")
            self._mark()  # the operator may have taken long
            passed = self._record(before, self._fresh())
            if _confirmed("Remove the short"):
                after = self._fresh()
                still = abs(after.volts) <= after.allowed_volts
                _say(f"{name} reads {after}.{' Is the short still in place?' * still}")
        return passed

    def _record(self, before: _Seen, shorted: _Seen) -> bool:
        passed = abs(shorted.volts) <= shorted.allowed_volts and math.isfinite(shorted.reference_c)
        result = "pass" if passed else "fail"
        message = (
            f"{self._name} {result}ed the zone test: shorted, it reads {shorted}; "
            f"±{shorted.allowed_volts * 1e6:.1f} µV is allowed"
        )
        details = {"result": result, "before_volts": before.volts, **shorted._asdict()}
        del details["quality"]
        record_event(self._store, "zonetest", self._name, message, **details)
        print(f"{result.upper()}: {message}", flush=True)
        if passed:
            _say("A thermometer held to the terminals should agree with that reference.")
        else:
            _say("Check that the short is on the right input, and look for a draught or bad joint.")
        return passed

    def _mark(self) -> None:
        until_us = _now_us() + round((_LAPSES_S + 6 * self._layout.period_s) * 1e6)
        ask(self._store, "zonetest", channel=self._name, until_us=until_us)

    @contextlib.contextmanager
    def _under_test(self) -> Iterator[None]:
        try:
            self._mark()
            _say(f"{self._name} is suspect until this test ends.")
            yield
        finally:
            with contextlib.suppress(NotRunningError):  # then it lapses
                ask(self._store, "zonetest", channel=self._name, until_us=None)

    def _fresh(self) -> _Seen:
        """From the first stored scans that began after now."""
        layout, start_us = self._layout, _now_us()
        if layout.period_s > 2:
            _say(f"Waiting up to {format_duration(layout.period_s)} for the next scan…")
        deadline_s = time.monotonic() + 3 * layout.period_s + _PATIENCE_S
        while time.monotonic() < deadline_s:
            with reading(self._store) as reader:
                block = next(reader.blocks(layout.scan, start_us, raw=True), None)
            if block:
                return self._seen(block)
            time.sleep(_POLL_S)
        raise DaqdError(f"no fresh scan of {layout.scan} was stored: see `daqd status`")

    def _seen(self, block: Block) -> _Seen:
        latest, now, then = self._latest, block.layout, self._layout
        if (now.channels, now.columns, now.borrowed) != (
            then.channels,
            then.columns,
            then.borrowed,
        ):
            raise DaqdError("the scan's channels were changed during the test: run it again")
        conversion = latest.uncertainty.converter(block.raw, block.flags)
        volts, celsius, reference_c = (
            float(np.mean(part[:, latest.index]))
            for part in (conversion.signal, conversion.celsius, conversion.reference_c)
        )
        quality = QUALITY_WORDS[block.quality[:, latest.index].max()]
        return _Seen(volts, celsius, reference_c, quality, self._allowed_volts(reference_c))

    def _allowed_volts(self, reference_c: float) -> float:
        """The tolerance, or the meter's own limit at zero where that is wider."""
        latest, sensor = self._latest, self._latest.channel.sensor
        position = latest.uncertainty.converter.column_of[latest.index]
        assert sensor and position is not None
        volts_per_k = abs(sensor.sensitivity(25.0 if math.isnan(reference_c) else reference_c))
        terms = latest.uncertainty.meter.columns[position].terms(0.0)
        meter_volts = [t.standard * (volts_per_k if t.unit == "K" else 1.0) for t in terms]
        return max(self._tolerance_k * volts_per_k, 3 * math.hypot(*meter_volts))
