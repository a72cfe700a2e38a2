"""Sensors and units as people and other programs spell them, in several languages."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from daqd.core.quantities import MEASURANDS, Measurand
from daqd.thermometry.catalogue import built_in_name
from daqd.thermometry.units import TEMPERATURE_UNITS, read_unit

_THERMOCOUPLE = (
    r"thermo ?(couple|element|koppel|par)|termo ?(par|coppia)|\bt/?c\b|\bt-?coup(le)?"
    r"|热电偶|熱電[対偶]|термопар"
)
_LETTER = re.compile(
    rf"(?:\b(?:typ[e]?|tipo|тип)|{_THERMOCOUPLE}|タイプ|类型)[ :_(-]*(?P<a>[bejknrstcdg])(?![a-z/])"
    rf"|(?<![a-z/°])(?P<b>[bejknrstcdg])[ _-]*(?:typ|型|{_THERMOCOUPLE})|\btc(?P<c>[bejknrst])\b"
)
# Pairs of alloys, and the types that go by that name. L and U are DIN 43710's, and not built in.
_ALLOYS = {
    r"nicrsi nisi|nicrosil nisil": "N",
    r"nicr ni(al)?|chromel alumel": "K",
    r"(nicr|chromel) (cuni|[ck]onst\w*)": "E",
    r"(fe|iron|eisen) (cuni|ko|[ck]onst\w*)": "JL",
    r"(cu|copper|kupfer) (cuni|ko|[ck]onst\w*)": "TU",
}
_LONE_LETTER = re.compile(r"(?<![\w°])[bejklnrstu](?!\w|/c)")
_DIN_TYPE = re.compile(rf"(\btype?|\bdin|{_THERMOCOUPLE})[ :(-]*[lu]\b(?!-gost)|^[lu]$")
_NAMED = re.compile(r"(?<![a-z])(pt|cu|ni|ntc)[ _-]?(\d+k?)")
_WIRES = re.compile(r"(?<![\d.])([234])[ -]?(?:w\b|wire|leiter|draht|fils|hilos|fili|线|線)")
_UNSCANNABLE = (
    r"strain|capacit|diode|comput|duty|\bdac\b|digital (out|word)|analog(ue)? out|digitalausg"
)
_CURRENT = (
    r"\bcurr|strom|courant|corrente|corriente|电流|電流|\bток|\d ?ma\b"
    r"|\b([ad]ci|i[ad]c|a[ad]c|ma|amps?|amperes?)\b"
)
_AC = r"\b(ac|ca|ac[iv]|[aiv]ac|rms)\b|\dvac\b|wechsel|altern|交流|перемен"
# The first that matches counts. A word such as "Hz" counts only after those of every other sensor.
_COUNTED = {
    r"\bfreq|frecu|频率|周波数|частот": "hertz",
    r"period|^per$|周期|период": "period",
    r"totali|^tot$|\bcount(er|s)?\b|\bcnt\b|zahler|compteur|contador|计数|累加": "count",
    r"digital(?! (therm|temp|volt|multi))|\b(di|dig|dio)\b|numerique|数字|デジタル": "digital",
}
_BIT = re.compile(r"(?<!\d[ -])(?<!\d)\bbit ?(\d{1,2})\b")
_RTD = r"\brtd\b|\bprt\b|widerstandsthermo|热电阻|測温抵抗"
_THERMISTOR = r"th?ermist|\bntc\b|热敏|サーミスタ"
_VOLTS = r"volt|spannung|tension|电压|電圧|напряж|\b(v|[ad]cv|v[ad]c|vcc)\b|\d ?v([ad]c)?\b"
_OHMS = r"ohm|ω|resist|widerstand|电阻|抵抗|сопрот"
_TEMPERATURE = r"temp|温度|темп"
# Units that say what was measured, as a logger writes them.
_SENSOR_BY_UNIT = {
    **dict.fromkeys(("vdc", "vcc"), "volts"),
    **dict.fromkeys(("vac", "vca", "vrms"), "ac_volts"),
    **dict.fromkeys(("adc", "acc"), "amps"),
    **dict.fromkeys(("aac", "aca", "arms"), "ac_amps"),
    "hz": "hertz",
    "sec": "period",
}
# By a plain channel's own unit, the gain that gives each of its other units.
_GAINS = {
    "V": {"mV": 1e3, "uV": 1e6},
    "A": {"mA": 1e3, "uA": 1e6, "µA": 1e6, "μA": 1e6},
    "ohm": {"kohm": 1e-3},
    "Hz": {"kHz": 1e-3},
    "s": {"ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6},
}
_SWITCH = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "истина"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "ложь"), False),
}
# Words at the head of an export or a list, by which its code page can be told.
_TELLTALES = {
    "cp936": ("通道", "时间", "扫描"),
    "cp950": ("通道", "時間", "掃描"),
    "cp932": ("チャネル", "チャンネル", "スキャン", "時刻", "時間"),
    "cp949": ("채널", "시간", "스캔"),
    "cp1251": ("Канал", "Время"),
}


@dataclass
class Meaning:
    """`keys` has no sensor where daqd cannot scan such a thing."""

    keys: dict[str, Any] = field(default_factory=dict)
    doubt: str = ""
    question: str = ""  # what a list's author must settle, as no guess is safe

    @property
    def plain(self) -> Measurand | None:
        """None for a thermometer."""
        return MEASURANDS.get(self.keys.get("sensor", ""))


def fold(text: str) -> str:
    """Without case, accents or wide forms."""
    parts = unicodedata.normalize("NFKD", text).casefold()
    plain = "".join(sign for sign in parts if not "\u0300" <= sign <= "\u036f")
    return " ".join(unicodedata.normalize("NFC", plain).split())


def read_sensor(text: str) -> Meaning | None:
    """None if the words are not understood."""
    words = fold(text).replace("_", " ")
    keys: dict[str, Any] = {"wires": int(found[1])} if (found := _WIRES.search(words)) else {}
    named = _NAMED.search(words)
    if name := built_in_name(words) or (named and built_in_name(named[1] + named[2])):
        return Meaning({"sensor": name, **keys})
    if meaning := _from_alloys(words):
        return meaning
    if _DIN_TYPE.search(words):
        return Meaning()
    if named:
        return None
    if re.search(_UNSCANNABLE, words):
        return Meaning()
    if re.search(_RTD, words):
        return Meaning({"sensor": "pt100", **keys}, "CHECK that this RTD is a pt100")
    if re.search(_THERMISTOR, words):
        return Meaning({"sensor": "ntc5k", "wires": 2, **keys}, "CHECK which thermistor it is")
    if meaning := _beyond_dc_volts(words):
        return meaning
    if letter := _LETTER.search(words):
        return Meaning({"sensor": (letter["a"] or letter["b"] or letter["c"]).upper()})
    if re.search(_VOLTS, words):
        return Meaning({"sensor": "volts"})
    if re.search(_OHMS, words):
        return Meaning({"sensor": "ohms", "wires": 2, **keys})
    if re.search(f"{_THERMOCOUPLE}|{_TEMPERATURE}", words):
        return Meaning({"sensor": "K"}, "CHECK the sensor: the file does not say which it is")
    if re.search(r"\b(hertz|k?hz)\b", words):
        return Meaning({"sensor": "hertz"})
    if re.search(_AC, words):
        return Meaning({"sensor": "ac_volts"}, "CHECK that it is AC volts, and not ac_amps")
    return None


def _beyond_dc_volts(words: str) -> Meaning | None:
    for pattern, name in _COUNTED.items():
        if re.search(pattern, words):
            bit = _BIT.search(words) if name == "digital" else None
            return Meaning({"sensor": name, **({"bit": int(bit[1])} if bit else {})})
    alternating = re.search(_AC, words)
    if re.search(_CURRENT, words):
        if re.search(rf"{_VOLTS}|{_OHMS}|shunt|(?<![a-z])mv\b", words):
            return Meaning({}, "is it amps on a current input, or volts across a shunt?")
        return Meaning({"sensor": "ac_amps" if alternating else "amps"})
    return Meaning({"sensor": "ac_volts"}) if alternating and re.search(_VOLTS, words) else None


def sensor_of_unit(text: str) -> Meaning | None:
    """What a column measured, by its unit alone."""
    unit = plain_unit(text)
    if name := _SENSOR_BY_UNIT.get(_compact(text)):
        return Meaning({"sensor": name})
    if unit in TEMPERATURE_UNITS:
        return read_sensor("temperature")
    for name, measurand in MEASURANDS.items():  # DC comes before AC
        if unit and (gain := gain_for(measurand, unit)):
            meaning = read_sensor(name) or Meaning()
            meaning.keys |= {} if gain == 1 else {"gain": gain, "unit": unit}
            return meaning
    counted = read_sensor(text)
    return counted if counted and counted.plain and counted.plain.whole else None


def gain_for(measurand: Measurand, unit: str) -> float | None:
    """None if that is no unit of this quantity."""
    return 1.0 if unit == measurand.unit else _GAINS.get(measurand.unit, {}).get(unit)


def _compact(unit: str) -> str:
    return unit.casefold().replace(" ", "")


def _from_alloys(words: str) -> Meaning | None:
    spaced = re.sub(r"\W+", " ", words)
    types = next((t for pair, t in _ALLOYS.items() if re.search(rf"\b(?:{pair})\b", spaced)), "")
    if not types:
        return None
    letters = {letter.upper() for letter in _LONE_LETTER.findall(words)} or set(types)
    if letters == {types[0]}:
        return Meaning({"sensor": types[0]})
    if letters == {types[1:]}:
        return Meaning()
    if len(types) > 1:
        question = (
            f"may be type {types[0]} (IEC 60584) or type {types[1]} (DIN 43710), whose curves "
            f"differ: which is it? Write {types[0]} or {types[1]}"
        )
    else:
        question = f"has the alloys of type {types}, and another letter: write one of them"
    return Meaning({"sensor": types[0]}, f"CHECK: it {question}", question)


def plain_unit(text: str) -> str:
    """In daqd's spelling where it has one, and else as it stands."""
    text = text.strip()
    if text in ("MV", "mΩ", "mOhm", "MΩ", "MOhm") or re.fullmatch(r"[µμ]F", text):
        return text  # these must not lose their case, or pass for degrees
    if name := _SENSOR_BY_UNIT.get(_compact(text)):
        return MEASURANDS[name].unit
    return read_unit(text) or text


def read_switch(text: str) -> bool | None:
    return _SWITCH.get(text.casefold())


def code_page_of(head: bytes) -> str | None:
    for page, words in _TELLTALES.items():
        signs = ("°C", "°F", "℃") if len("°".encode(page)) > 1 else ()
        if any(word.encode(page) in head for word in (*words, *signs)):
            return page
    return None
