"""The latest readings of other scans, as columns of this scan's raw array."""

import math

import numpy as np
from numpy.typing import NDArray

from daqd.config.model import CONNECTING_S
from daqd.core.records import WAITING, Numbers, Quality
from daqd.processing.convert import DOUBTED
from daqd.processing.history.window import Times
from daqd.processing.sheet import Codes
from daqd.processing.spec import ScanSpec
from daqd.state.present import State
from daqd.state.records import Latest
from daqd.thermometry.units import to_celsius
from daqd_drivers.plan import Flag


class Lending:
    def __init__(self, spec: ScanSpec, state: State) -> None:
        self._spec, self._state = spec, state
        self._first_us: int | None = None

    def fill(self, times_us: Times, raw: Numbers, flags: Codes) -> None:
        """A row gets a reading only if that is fresh enough for the row's own time."""
        layout, lenders = self._spec.scan.layout, self._spec.lenders
        if not lenders:
            return
        rows = self._state.snapshot().latest
        for at, name in enumerate(layout.borrowed, len(layout.columns)):
            raw[:, at], flags[:, at] = self._borrow(name, rows.get(lenders[name].scan), times_us)
        for at, (name, _) in enumerate(layout.quoted, layout.first_quoted):
            values, flags[:, at] = self._quote(name, rows.get(lenders[name].scan), times_us)
            raw[:, at] = values if lenders[name].exact else values.astype(np.float32)

    def _fresh(self, name: str, latest: Latest, times_us: Times) -> NDArray[np.bool_]:
        return np.abs(times_us - latest.time_us) <= self._spec.lenders[name].too_old_s * 1e6

    def _borrow(self, name: str, latest: Latest | None, times_us: Times) -> tuple[Numbers, int]:
        """A reference's °C, and its flags."""
        # A reference has checks of its own, which a reading from before a reload may have lacked.
        if not latest or name not in latest.references:
            return np.full(len(times_us), math.nan), Flag.MISSING
        index = latest.layout.channels.index(name)
        reference_c = to_celsius(float(latest.values[index]), latest.layout.units[index])
        values = np.where(self._fresh(name, latest, times_us), reference_c, math.nan)
        return values.astype(np.float32), DOUBTED * (latest.quality[index] == Quality.SUSPECT)

    def _quote(self, name: str, latest: Latest | None, times_us: Times) -> tuple[Numbers, Codes]:
        """A formula's input, and its quality."""
        lender = self._spec.lenders[name]
        index = latest.layout.places.get(name) if latest else None
        if latest is None or index is None or latest.layout.units[index] != lender.unit:
            # Its scan has not come round since the start, or since the reload that added it.
            self._first_us = self._first_us or int(times_us[0])
            early = times_us - self._first_us <= (lender.too_old_s + CONNECTING_S) * 1e6
            quality = np.where(early, WAITING, Quality.MISSING)
            return np.full(len(times_us), math.nan), quality.astype(np.uint8)
        fresh = self._fresh(name, latest, times_us)
        own = WAITING if name in latest.waiting else latest.quality[index]
        quality = np.where(fresh, own, Quality.MISSING).astype(np.uint8)
        return np.where(fresh, latest.values[index], math.nan), quality
