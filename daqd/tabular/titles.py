"""What the title of a column says: of a calibration's points, or of a sensor's table."""

import re
import unicodedata

from daqd.thermometry.units import read_unit

RATIO = "W"  # an SPRT's resistance over that at the water point

# These take a title's `words`.
TEMPERATURE = re.compile(r"^t(90|68|48)?\b|\btemp")
SIGNAL = re.compile(r"^[rev]\b|\b(res|wider|emf|volt|signal|output|spannung|tension)")
INDICATED = re.compile(r"\b(indicat|reading|measured|displayed|uut|dut)")
TRUE = re.compile(r"\b(true|actual|ref|standard)")
ASIDE = re.compile(
    r"\b(uncert|toler|correct|error|devia|sensitiv|slope|junction|ambient|d[vre]\b|dl(og|n)|[±δ])"
    r"|^u\b.*\b[cfk]\b|±|^(#|no\.?|nr\.?|index|point)$|^(time|zeit)\b"
)

_LOGARITHM = re.compile(
    r"(?i)(?<![a-z])(log(?:10)?|lg|ln)[ _(]*(?=r\b|r_|res|k?ohm|k?ω|t\b|t_|k\b|kelvin)"
)
_OTHER_UNIT = re.compile(
    r"[(\[/_ ]([mµμu]K|[mMG] ?(?:Ω|[oO]hms?)|[nk]V|[mµμu]A|k?Pa|m?bar|Hz|m?s|%)[)\]]?$"
)


def words_of(title: str) -> str:
    return title.casefold().replace("_", " ")


def is_telling(title: str) -> bool:
    words = words_of(title)
    return bool(unit_in(title) or any(p.search(words) for p in (TEMPERATURE, SIGNAL, INDICATED)))


def logarithm_in(title: str) -> str | None:
    """ "log" or "ln", for a title such as "log R (ohm)"."""
    found = _LOGARITHM.search(title)
    return found and ("ln" if found[1].lower() == "ln" else "log")


def other_unit_in(title: str) -> str | None:
    """One that neither a temperature nor a signal can be given in."""
    found = _OTHER_UNIT.search(unicodedata.normalize("NFKC", title))
    return found and found[1]


def unit_in(title: str) -> str | None:
    """As in "T (°C)", "T/K", "emf_mv", "R in Ω" or "ohms"."""
    title = unicodedata.normalize("NFKC", title)
    if logarithm_in(title):
        title = _LOGARITHM.sub("", title)
        title = title.replace(")", "", title.count(")") - title.count("("))
    if title in ("R", "r", RATIO):
        return RATIO if title == RATIO else None
    for bracketed in reversed(re.findall(r"[(\[]([^)\]]{0,80})[)\]]", title)):
        if unit := read_unit(bracketed):
            return unit
    if re.search(r"[(\[]", title):
        return None
    *before, last = re.split(r"[\s_/,:]+", title.strip(" _/,:"))
    if "/" in title and before and before[-1] not in ("R", "V") and read_unit(before[-1]):
        return None  # a slope, such as mV/K
    if before and before[-1].casefold() == "type":
        return None
    return read_unit(last) if last != "R" else None
