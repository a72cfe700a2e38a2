"""What daqd assumes, by topic, and the words for what was seen."""

from daqd_drivers import scpi
from daqd_drivers.agilent_34970a.remedies import remedy
from daqd_drivers.interface import Finding

SLACK = 1.1  # on a time
ASSUMED = {
    "meter": "it says that its DMM is fitted and enabled",
    "idle": "it says whether it is scanning, and how many readings it holds",
    "taking over": "it can be stopped and set up with no reset",
    "live inputs": "no thermocouple, resistance or shorted channel has AC on it",
    "scan time": "a scan takes no longer than `daqd check` says",
    "reading back": "each setting can be asked for, so that a change by another is noticed",
    "open check": "a wired thermocouple passes it",
    "junction after a sweep": "TEMP:RJUN? gives the terminals' temperature, -20 to 80 °C",
    "junction of a volts channel": "TEMP:RJUN? may be refused on it; daqd never asks",
    "junction used by the firmware": "a junction fixed at that value gives the same temperature",
    "shorted channel": "it reads within 1 °C of TEMP:RJUN?",
    "open check time": "no longer than the estimate allows for it",
    "meter's relays": "an open check cycles them once at most, and they are within their life",
    "modules' relays": "they are within their life",
    "function query": "FUNC? names a channel's function, though the DAQ970A's guide may lack it",
    "port direction": "a port that the config reads is not an output",
    "unit fields": "VAC, ADC, AAC, HZ and SEC; daqd does not rely on them",
    "AC filter": ":BAND? gives the filter as a number",
    "default gate": "CONF:FREQ leaves a gate of 0.1 or 1 s; daqd always sets it",
    "frequency delays": "at most 0.6, 0.3 and 0.1 s for signals from 3, 20 and 200 Hz",
    "no signal": "frequency and period both read 0",
    "digital port": "DIG:DATA:BYTE? begins with a number from 0 to 255",
    "totalizer": "TOT:DATA? begins with a number of 26 bits",
    "count through a scan": "setting the totalizer up and scanning it does not zero it",
    "timer scan": "it takes the commands of a buffered scan",
    "empty memory": "R? gives #10; daqd does not rely on it",
    "too many readings": "DATA:REM? is refused with -222; daqd never asks for too many",
    "set-up during a scan": "it can be asked for, so that a buffered scan is recognised",
    "format during a scan": "FORM:READ may get +261; daqd then stops, collects and restarts",
    "remote during a scan": "SYST:REM may be refused; daqd does not send it then",
    "junction during a scan": "TEMP:RJUN? may be refused; daqd does not ask then",
    "time stamps": "they lie between the scan's start and the clock's present time",
    "device clear": "it stops the scan and keeps the readings",
    "mains": "the mains frequency is as `mains_hz` says",
    "handing back": "its memory can be emptied, and its front panel freed",
}
NEEDS_A_PERSON = (
    ("rebuilt EMF", "it is within 2 µV of the volts", "compare a buffered run with a plain one"),
    ("table limits", "an EMF beyond the table overloads like an open loop", "needs a source"),
    ("power failure", "the scan resumes and readings keep their times", "needs the mains cut"),
    ("34907A during a scan", "its ports can be written", "would move an output"),
    ("totalizer's reset", "*RST and a power cut zero it and its overflow bit", "would lose counts"),
    ("current loop", "it stays closed while channels switch", "needs an oscilloscope"),
    ("accuracy", "the one-year figures that `daqd explain` shows", "needs a calibrator"),
)


def finding(topic: str, seen: str, holds: bool | None) -> Finding:
    return Finding(topic, ASSUMED[topic], seen, holds)


def outcome(command: str, tried: scpi.Attempt) -> str:
    """For a command that daqd can do without."""
    if tried.errors:
        return f"`{command}` was refused: {scpi.describe(tried.errors)}"
    return tried.answer or "accepted"


def refusal(command: str, tried: scpi.Attempt) -> str:
    """For one that it relies on."""
    return str(scpi.refusal(command, tried.errors, remedy(command, tried.errors)))
