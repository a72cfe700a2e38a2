"""Industrial resistance thermometers of platinum, nickel and copper."""

from typing import ClassVar, NamedTuple

from daqd.thermometry.arrays import Floats
from daqd.thermometry.base import SCALE, SELF_HEATING, Sensor
from daqd.thermometry.data.base_metals import BASE_METALS
from daqd.thermometry.inverse import Lookup
from daqd.thermometry.piecewise import Piece, Piecewise
from daqd.thermometry.scales import IPTS_68, ITS_90
from daqd.thermometry.spec import Choice, Keys, Number, Spec, Specs, one_form, refuse
from daqd.thermometry.tolerance import Limit

STILL_AIR_C_PER_MW = 0.5
IEC_C = -4.183e-12
_TABLE_ROUNDING = 0.005 / 100  # of R0
_PLATINUM_A = 3.7e-3, 4.1e-3  # copper and nickel are steeper


class _Curve(NamedTuple):
    pieces: tuple[Piece, ...]
    source: str
    scale: str = ITS_90
    confirmed: bool = True


def _platinum(a: float, b: float, c: float, t_max_c: float = 850.0) -> tuple[Piece, ...]:
    """Callendar–Van Dusen: 1 + A·t + B·t², and below 0 °C also C·(t − 100)·t³."""
    return Piece(-200.0, 0.0, (1, a, b, -100 * c, c)), Piece(0.0, t_max_c, (1, a, b))


_NI = "National Instruments SCXI-1503 manual"
_OLD = "Chinese and Soviet tables"
_CURVES = {
    "pt385": _Curve(_platinum(3.9083e-3, -5.775e-7, IEC_C), "IEC 60751"),
    "pt3911": _Curve(_platinum(3.9692e-3, -5.8495e-7, -4.233e-12), _NI),
    "pt3916": _Curve(_platinum(3.9739e-3, -5.87e-7, -4.4e-12, 500.0), _NI),
    "pt3920": _Curve(_platinum(3.9787e-3, -5.8686e-7, -4.167e-12, 660.0), _NI),
    "pt3926": _Curve(_platinum(3.9848e-3, -5.87e-7, -4e-12, 630.0), "common use", confirmed=False),
    "pt391-gost": _Curve(_platinum(3.969e-3, -5.841e-7, -4.33e-12), "GOST 6651-2009"),
    "pt391-ipts68": _Curve(
        _platinum(3.96847e-3, -5.847e-7, -4.22e-12, 650.0), _OLD, IPTS_68, confirmed=False
    ),
    "ni618": _Curve(BASE_METALS["ni618"], "DIN 43760"),
    "ni672": _Curve(BASE_METALS["ni672"], "Minco, Resistance Thermometry"),
    "cu427": _Curve(BASE_METALS["cu427"], "Acromag and Pyromation tables"),
    "cu428-gost": _Curve(BASE_METALS["cu428-gost"], "GOST 6651-2009"),
    "cu428-china": _Curve(BASE_METALS["cu428-china"], "Chinese tables", confirmed=False),
    "cu428-ipts68": _Curve(
        (Piece(-50.0, 150.0, (1, 4.28899e-3, -2.133e-7, 1.233e-9)),), _OLD, IPTS_68, confirmed=False
    ),
}
# Each class: ±°C at 0 °C, more per °C, and its range by element.
_CLASSES = {
    "AA": (0.1, 0.0017, {"wire": (-50, 250), "film": (0, 150)}),
    "A": (0.15, 0.002, {"wire": (-100, 450), "film": (-30, 300)}),
    "B": (0.3, 0.005, {"wire": (-196, 600), "film": (-50, 500)}),
    "C": (0.6, 0.01, {"wire": (-196, 600), "film": (-50, 600)}),
}
_BUILT_IN = {
    "pt100": ("pt385", 100),
    "pt200": ("pt385", 200),
    "pt500": ("pt385", 500),
    "pt1000": ("pt385", 1000),
    "pt100-3911": ("pt3911", 100),
    "pt100-3916": ("pt3916", 100),
    "pt100-3920": ("pt3920", 100),
    "pt100-3926": ("pt3926", 100),
    "pt50-gost": ("pt391-gost", 50),
    "pt100-gost": ("pt391-gost", 100),
    "pt46-ipts68": ("pt391-ipts68", 46),
    "pt100-ipts68": ("pt391-ipts68", 100),
    "ni100": ("ni618", 100),
    "ni120": ("ni672", 120),
    "ni1000": ("ni618", 1000),
    "cu10": ("cu427", 9.035),  # 10 Ω at 25 °C
    "cu50": ("cu428-gost", 50),
    "cu100": ("cu428-gost", 100),
    "cu50-china": ("cu428-china", 50),
    "cu100-china": ("cu428-china", 100),
    "cu50-ipts68": ("cu428-ipts68", 50),
    "cu100-ipts68": ("cu428-ipts68", 100),
}


def _curve_of(spec: Spec) -> _Curve:
    form = one_form(spec, "curve", "a b c?", "alpha delta beta?")
    if form in (None, "curve"):
        return _CURVES[spec.get("curve", "pt385")]
    if "a" in spec:
        a, b, c = spec["a"], spec["b"], spec.get("c", IEC_C)
    else:
        alpha, delta = spec["alpha"], spec["delta"]
        a, b = alpha * (1 + delta / 100), -alpha * delta / 1e4
        c = -alpha * spec["beta"] / 1e8 if "beta" in spec else IEC_C
    return _Curve(_platinum(a, b, c), "Callendar–Van Dusen coefficients")


def _sign_warnings(a: float, b: float) -> tuple[str, ...]:
    if _PLATINUM_A[0] < a < _PLATINUM_A[1] and b > 0:
        return (f"A is platinum's, but B is {b:+.4g}, not near -5.8e-07: is a sign wrong?",)
    return ()


class Rtd(Sensor):
    """A resistance thermometer on a standard curve, or with Callendar–Van Dusen coefficients."""

    _kind = "rtd"
    _keys: ClassVar[Keys] = {
        "r0": Number("The resistance at 0 °C, in ohms.", required=True, above=0),
        "curve": Choice("A standard curve; pt385 if nothing else is given.", choices=(*_CURVES,)),
        "a": Number("A is near 3.9e-3 for platinum.", above=1e-3, most=1e-2),
        "b": Number("B is near -5.8e-7 for platinum.", above=-2e-6, most=2e-5),
        "c": Number("C acts below 0 °C; the default is -4.183e-12.", above=-1e-9, most=1e-9),
        "alpha": Number("α is near 0.00385 for platinum.", above=1e-3, most=1e-2),
        "delta": Number("δ is near 1.5 for platinum.", above=-30, most=5),
        "beta": Number("β acts below 0 °C, and is near 0.11.", above=-25, most=25),
        "class": Choice("The tolerance class of IEC 60751.", choices=(*_CLASSES,)),
        "element": Choice("It sets the class's range.", default="wire", choices=("wire", "film")),
        "self_heating": SELF_HEATING,
        "scale": SCALE,
    }
    _built_in: ClassVar[Specs] = {
        name: {"curve": curve, "r0": r0} for name, (curve, r0) in _BUILT_IN.items()
    }
    _self_heating_c_per_mw = STILL_AIR_C_PER_MW
    signal_unit = "ohm"
    family = "rtd"

    def __init__(self, spec: Spec) -> None:
        curve = _curve_of(spec)
        if "scale" in spec and "a" not in spec and "alpha" not in spec:
            refuse("scale", "is for a certificate's coefficients: a standard curve has its own")
        self._r0_ohms: float = spec["r0"]
        self._ratio = Piecewise(curve.pieces)
        self.source = curve.source
        if not curve.confirmed:
            self.warnings = (f"the curve {spec['curve']} rests on a single source",)
        self._rounding = _TABLE_ROUNDING * self._r0_ohms
        if "a" in spec or "alpha" in spec:
            self.warnings = _sign_warnings(*curve.pieces[-1].coefficients[1:])
        if "class" in spec and not spec.get("curve", "pt").startswith("pt"):
            refuse("class", "the classes of IEC 60751 are for platinum: give uncertainty instead")
        if name := spec.get("class", "B" if curve is _CURVES["pt385"] else None):
            fixed_c, per_c, ranges_c = _CLASSES[name]
            from_c, to_c = ranges_c[spec["element"]]
            self._limits = [Limit("IEC 60751", name, from_c, to_c, fixed_c, extra_per_c=per_c)]
        t_min_c, t_max_c = self._ratio.t_min_c, self._ratio.t_max_c
        super().__init__(spec, t_min_c, t_max_c, curve.scale)
        low_c, high_c = t_min_c - self._margin_c, t_max_c + self._margin_c
        self._inverse = Lookup(self._signal, low_c, high_c, tolerance=5e-6)

    def _signal(self, t_c: Floats) -> Floats:
        return self._r0_ohms * self._ratio(t_c)

    def _temperature(self, signal: Floats) -> Floats:
        return self._inverse(signal)
