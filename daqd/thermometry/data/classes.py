"""Tolerance classes of new thermocouple wire, with the types that each row covers."""

from daqd.thermometry.tolerance import Limit

_IEC = "IEC 60584-1"
_ASTM = "ASTM E230"

THERMOCOUPLE_CLASSES = (
    ("T", Limit(_IEC, "1", -40, 350, 0.5, 0.004)),
    ("T", Limit(_IEC, "2", -40, 350, 1, 0.0075)),
    ("T", Limit(_IEC, "3", -200, 40, 1, 0.015)),
    ("E", Limit(_IEC, "1", -40, 800, 1.5, 0.004)),
    ("E", Limit(_IEC, "2", -40, 900, 2.5, 0.0075)),
    ("E", Limit(_IEC, "3", -200, 40, 2.5, 0.015)),
    ("J", Limit(_IEC, "1", -40, 750, 1.5, 0.004)),
    ("J", Limit(_IEC, "2", -40, 750, 2.5, 0.0075)),
    ("K N", Limit(_IEC, "1", -40, 1000, 1.5, 0.004)),
    ("K N", Limit(_IEC, "2", -40, 1200, 2.5, 0.0075)),
    ("K N", Limit(_IEC, "3", -200, 40, 2.5, 0.015)),
    ("R S", Limit(_IEC, "1", 0, 1600, 1, 0, extra_per_c=0.003, extra_above_c=1100)),
    ("R S", Limit(_IEC, "2", 0, 1600, 1.5, 0.0025)),
    ("B", Limit(_IEC, "2", 600, 1700, 1.5, 0.0025)),
    ("B", Limit(_IEC, "3", 600, 1700, 4, 0.005)),
    ("C", Limit(_IEC, "2", 426, 2315, 0, 0.01, verified=False)),
    ("A-1", Limit(_IEC, "2", 1000, 2500, 0, 0.01, verified=False)),
    ("T", Limit(_ASTM, "standard", 0, 370, 1, 0.0075)),
    ("T", Limit(_ASTM, "special", 0, 370, 0.5, 0.004)),
    ("J", Limit(_ASTM, "standard", 0, 760, 2.2, 0.0075)),
    ("J", Limit(_ASTM, "special", 0, 760, 1.1, 0.004)),
    ("E", Limit(_ASTM, "standard", 0, 870, 1.7, 0.005)),
    ("E", Limit(_ASTM, "special", 0, 870, 1, 0.004)),
    ("K N", Limit(_ASTM, "standard", 0, 1260, 2.2, 0.0075)),
    ("K N", Limit(_ASTM, "special", 0, 1260, 1.1, 0.004)),
    ("R S", Limit(_ASTM, "standard", 0, 1480, 1.5, 0.0025)),
    ("R S", Limit(_ASTM, "special", 0, 1480, 0.6, 0.001)),
    ("B", Limit(_ASTM, "standard", 870, 1700, 0, 0.005)),
    ("B", Limit(_ASTM, "special", 870, 1700, 0, 0.0025)),
    ("T", Limit(_ASTM, "standard", -200, 0, 1, 0.015)),
    ("E", Limit(_ASTM, "standard", -200, 0, 1.7, 0.01)),
    ("K", Limit(_ASTM, "standard", -200, 0, 2.2, 0.02, verified=False)),
    ("C", Limit(_ASTM, "standard", 0, 2315, 0, 0.01, verified=False)),
)
