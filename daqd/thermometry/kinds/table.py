"""Any table of signal against temperature."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import SCALE, SELF_HEATING, Sensor
from daqd.thermometry.inverse import Solver
from daqd.thermometry.spec import Choice, Column, Key, Keys, Pairs, Spec, refuse
from daqd.thermometry.units import SIGNAL_UNITS, TEMPERATURE_UNITS, ZERO_CELSIUS_K, to_celsius

FILE_KEYS = {
    "file": Key("A CSV file or a Lake Shore curve that holds the rows."),
    "temperature_column": Column("The title or number of the file's temperature column."),
    "signal_column": Column("The title or number of the file's signal column."),
    "decimal": Choice("The file's decimal mark.", choices=(".", ",")),
}


def table_fault(rows: Sequence[tuple[float, float]], labels: Sequence[str]) -> str | None:
    """Why these (temperature, signal) rows are not monotonic, naming the rows at fault."""
    order = sorted({row: index for index, row in enumerate(rows)}.values(), key=rows.__getitem__)
    steps = np.diff([rows[index] for index in order], axis=0)
    rising = np.sign(steps[:, 1]).sum() >= 0
    for step in ((steps[:, 0] == 0) | (steps[:, 1] * (1 if rising else -1) <= 0)).nonzero()[0]:
        first, second = (
            f"{labels[index]} ({rows[index][0]:.10g}, {rows[index][1]:.10g})"
            for index in order[step : step + 2]
        )
        if steps[step, 0] == 0:
            return f"not monotonic: {first} and {second} give two signals for one temperature"
        trend = "rises" if rising else "falls"
        return (
            f"not monotonic: the signal {trend} with temperature, but not from {first} to {second}"
        )
    return None if len(order) > 1 else "needs at least two different rows"


class _MonotonicCubic:
    """Fritsch and Butland's piecewise cubic, which never overshoots its points."""

    def __init__(self, x: Floats, y: Floats) -> None:
        widths = np.diff(x)
        chords = np.diff(y) / widths
        slopes = np.full_like(x, chords[0])
        if len(x) > 2:
            left, right = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
            slopes[1:-1] = (left + right) / (left / chords[:-1] + right / chords[1:])
            for end, inner in (0, 1), (-1, -2):
                lean = (
                    (1 - chords[inner] / chords[end]) * widths[end] / (widths[end] + widths[inner])
                )
                slopes[end] = chords[end] * np.clip(1 + lean, 0.1, 2.5)  # never flat
        self._x, self._y, self._slopes = x, y, slopes
        self._squares = (3 * chords - 2 * slopes[:-1] - slopes[1:]) / widths
        self._cubes = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2

    def __call__(self, x: Floats) -> Floats:
        row = self._x[1:-1].searchsorted(x, "right")
        dx = x - self._x[row]
        return self._y[row] + dx * (
            self._slopes[row] + dx * (self._squares[row] + dx * self._cubes[row])
        )


class Table(Sensor):
    """Any table of signal against temperature, such as a diode's."""

    _kind = "table"
    _keys: ClassVar[Keys] = {
        "rows": Pairs("Each row is [temperature, signal].", fewest=2),
        "unit": Choice("The temperatures' unit; C for inline rows.", choices=TEMPERATURE_UNITS),
        "signal": Choice("The signals' unit.", choices=(*SIGNAL_UNITS,)),
        **FILE_KEYS,
        "self_heating": SELF_HEATING,
        "scale": SCALE,
    }
    _source_ohms = np.inf  # not known: a diode on 10 µA would feel the load
    family = "table"
    source = "a table"

    def __init__(self, spec: Spec) -> None:
        if "file" in spec:
            refuse("file", "only a config file can name a file: give rows here")
        for key in FILE_KEYS.keys() & spec.keys():
            refuse(key, "goes with file, not with rows")
        if "rows" not in spec:
            refuse("rows", "is required, or else file")
        if "signal" not in spec:
            refuse("signal", f"is required: choose from {', '.join(SIGNAL_UNITS)}")
        rows = spec["rows"]
        if fault := table_fault(rows, [f"row {n + 1}" for n in range(len(rows))]):
            refuse("rows", fault)
        temperatures, signals = np.unique(rows, axis=0).T
        t_c = to_celsius(temperatures, spec.get("unit", "C"))
        if t_c[0] <= self._margin_c - ZERO_CELSIUS_K:
            refuse("rows", f"{temperatures[0]:g} is not above absolute zero: is the unit right?")
        self.signal_unit, factor = SIGNAL_UNITS[spec["signal"]]
        signals = signals * factor
        if self.signal_unit == "ohm" and signals.min() <= 0:
            refuse("rows", f"a resistance must be above zero, not {signals.min():g}")
        # A falling resistance spans decades, and is nearly straight between logarithms.
        self._logarithmic = self.signal_unit == "ohm" and signals[0] > signals[-1]
        self._cubic = _MonotonicCubic(self._abscissa(t_c), self._ordinate(signals))
        low, high = self._abscissa(t_c[[0, -1]] + [-self._margin_c, self._margin_c])
        knots = np.linspace(self._abscissa(t_c[:-1]), self._abscissa(t_c[1:]), 8, endpoint=False)
        self._inverse = Solver(self._cubic, low, high, knots)
        super().__init__(spec, float(t_c[0]), float(t_c[-1]))

    def _abscissa(self, t_c: Floats) -> Floats:
        return np.log(t_c + ZERO_CELSIUS_K) if self._logarithmic else t_c

    def _ordinate(self, signal: Floats) -> Floats:
        return np.log(signal) if self._logarithmic else signal

    def _signal(self, t_c: Floats) -> Floats:
        ordinate = self._cubic(self._abscissa(t_c))
        return np.exp(ordinate) if self._logarithmic else ordinate

    def _temperature(self, signal: Floats) -> Floats:
        abscissa = self._inverse(self._ordinate(signal))
        return np.exp(abscissa) - ZERO_CELSIUS_K if self._logarithmic else abscissa
