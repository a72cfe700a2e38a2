"""What a user can do about a command that the instrument refuses."""

from daqd_drivers import scpi

_UNBUFFERED = "set `buffered = false`, which does without it"
_NO_OUTPUT = "check the module in that slot, or move the output to another"
# By a part of the header. The first that fits is taken.
_BY_HEADER = {
    "TC:CHEC": 'set `open_check = "never"`, though a broken thermocouple may then go unseen',
    "OCOM": 'set `offset_check = "never"` and `loop_check = "never"` on the scan',
    "CHAN:DEL": "take the AC and frequency channels out",
    "NPLC": "remove `nplc`, and lengthen `every` if `daqd check` says that the scan is tight",
    "IMP:AUTO": "take the channels of plain volts out of the scan",
    "BAND": "remove `filter_hz`",
    "RANG:LOW": "remove `filter_hz`",
    "TEMP:RJUN?": "short a spare channel of each module with copper, and name it in `block`",
    "SYST:REM": "connect by GPIB or LAN, where it is not needed",
    "SYST:LOC": "connect by GPIB or LAN, where it is not needed",
    "ROUT:CLOS": _NO_OUTPUT,
    "ROUT:OPEN": _NO_OUTPUT,
    "SOUR:DIG": _NO_OUTPUT,
    **dict.fromkeys(("VOLT:AC", "CURR", "FREQ", "PER", "TOT", "DIG"), "take those channels out"),
    **dict.fromkeys(
        ("TRIG:TIM", "MEM:", "DATA:REM", "SYST:TIME", "SYST:DATE", "READ:TIME"), _UNBUFFERED
    ),
}
_BY_CODE = {
    225: "enable the internal DMM, under Advanced on the front panel",
    261: "stop the program or the person that has started a scan",
    306: "that channel is the sense pair of a 4-wire input: move one of the two",
}


def remedy(command: str, errors: scpi.Errors) -> str:
    for code, _ in errors:
        if code in _BY_CODE:
            return _BY_CODE[code]
    header = scpi.header(command).removeprefix("STAT:OPER")
    way_on = next((text for part, text in _BY_HEADER.items() if part in header), None)
    if way_on is None:
        return scpi.GENERAL_REMEDY
    return f"{way_on}. `daqd selftest -o FILE` writes a report for daqd's maintainers"
