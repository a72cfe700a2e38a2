"""Keeps an instrument's relays where its alarms want them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from daqd.processing.alarms.board import Output
from daqd_drivers.errors import RefusedError
from daqd_drivers.interface import Instrument, Switches

_REASSERT_S = 10.0  # undoes a power cycle or a key press, and shows up a lost link


class OutputKeeper:
    def __init__(
        self,
        driver: Instrument[Any],
        safe: Mapping[Output, bool],
        wanted: Callable[[], Mapping[Output, bool]],
        steady_s: Callable[[], float],
    ) -> None:
        self._driver = driver if safe and isinstance(driver, Switches) else None
        self._safe, self._wanted, self._steady_s = safe, wanted, steady_s
        self._applied: dict[Output, bool] = {}
        self._applied_s = -math.inf
        for output in safe:
            if self._driver and (objection := self._driver.output_objection(*output)):
                raise RefusedError(f"an alarm's relay cannot be driven: {objection}")

    def follow(self) -> None:
        if self._driver is None:
            return
        if self._steady_s() - self._applied_s > _REASSERT_S:
            self._applied, self._applied_s = {}, self._steady_s()
        for output, closed in self._wanted().items():
            if output in self._safe and self._applied.get(output) != closed:
                self._driver.switch(*output, closed)
                self._applied[output] = closed

    def make_safe(self) -> None:
        for output, closed in self._safe.items():
            if self._driver:
                self._driver.switch(*output, closed)
