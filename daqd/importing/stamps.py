"""Dates and times as loggers and spreadsheets write them. Nothing is guessed here."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
DAY_US = 86_400_000_000
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_YEARS = range(1970, 2200)

_WORD = r"[^\W\d_]{3,}"
DATE = re.compile(
    r"\d{1,4} ?[-/.年년] ?\d{1,2} ?[-/.月월] ?\d{1,4}[日일.]?"
    rf"|\d{{1,2}}[-/. ]*{_WORD}[-/., ]+\d{{2,4}}|{_WORD}\.? \d{{1,2}},? \d{{4}}"
)
_BEFORE_NOON, _AFTER_NOON = "上午|午前|오전", "下午|午後|오후"
_STAMP = re.compile(
    rf"'?(?P<date>{DATE.pattern})(?:[T_]|,? +)(?:(?P<am>{_BEFORE_NOON})|(?P<pm>{_AFTER_NOON}))? ?"
    r"(?P<h>\d{1,2})[:.](?P<m>\d\d)(?:[:.](?P<s>\d\d)(?:(?P<mark>[:.,])(?P<part>\d{1,9}))?)?"
    rf" ?(?:(?P<am2>a\.? ?m\.?|{_BEFORE_NOON})|(?P<pm2>p\.? ?m\.?|{_AFTER_NOON}))?"
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# Four fields end in milliseconds if the last has three digits, and else begin with days.
_ELAPSED = re.compile(r"(?:(\d+)[: ])??(\d+):(\d\d):(\d\d)(?:[.,](\d+)|:(\d{3}))?")
# How the months begin in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip


class Stamp(NamedTuple):
    date: str  # as written: `days_of` says what it may mean
    clock_us: int
    offset_us: int | None  # from UTC, where the text states it


def parse_stamp(text: str) -> Stamp | None:
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if not (found := _STAMP.fullmatch(plain)) or not days_of(found["date"]):
        return None
    hour, minute, second = int(found["h"]), int(found["m"]), int(found["s"] or 0)
    if (after_noon := found["pm"] or found["pm2"]) or found["am"] or found["am2"]:
        if hour > 12 and not after_noon:
            return None
        hour = hour if hour > 12 else hour % 12 + 12 * bool(after_noon)
    if hour > 23 or minute > 59 or second > 59:
        return None
    part = found["part"] or ""
    part = part.zfill(3) if found["mark"] == ":" else part  # a count of milliseconds
    clock_us = (hour * 3600 + minute * 60 + second) * 10**6 + _fraction_us(part)
    return Stamp(found["date"], clock_us, parse_offset_us(found["zone"] or ""))


def parse_offset_us(text: str) -> int | None:
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    if found := re.fullmatch(r"(?i:UTC|GMT)?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", text):
        return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60 * 10**6
    return None


def parse_elapsed_us(text: str) -> int | None:
    if not (found := _ELAPSED.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups()[:4])
    whole_s = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return whole_s * 10**6 + _fraction_us(found[5] or found[6] or "")


def _fraction_us(digits: str) -> int:
    return int(digits[:6].ljust(6, "0"))


@lru_cache(maxsize=4096)
def days_of(text: str) -> dict[str, int]:
    """Days since 1970, under each of the ORDERS in which this is a date."""
    fields = re.findall(r"\d+", text)
    if len(fields) == 2:
        word = unicodedata.normalize("NFD", text.casefold()).encode("ascii", "ignore").decode()
        months = [
            n for n, starts in enumerate(_MONTHS, 1) if re.search(f"(?<![a-z])({starts})", word)
        ]
        meanings = dict.fromkeys(ORDERS, (fields[1], str(months[0]), fields[0])) if months else {}
    elif len(fields[0]) == 4:
        meanings = dict.fromkeys(ORDERS, (fields[0], fields[1], fields[2]))
    else:
        first, second, third = fields
        meanings = {"dmy": (third, second, first), "mdy": (third, first, second)}
        meanings["ymd"] = first, second, third
    days = {}
    for order, (year, month, day) in meanings.items():
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        try:
            if full_year in _YEARS:
                days[order] = date(full_year, int(month), int(day)).toordinal() - _EPOCH_DAY
        except ValueError:
            continue
    return days
