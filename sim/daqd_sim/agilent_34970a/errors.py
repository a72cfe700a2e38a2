"""The family's own error numbers."""

NO_SUCH_SLOT = 111
NO_SUCH_CHANNEL = 112
EMPTY_SCAN_LIST = 113
STATE_LOST = 202
READINGS_LOST = 203
CLOCK_LOST = 204
TRIGGER_CHANGED = 223
NO_DMM = 225
DMM_ENABLED = 226
SCANNING = 261
EMPTY_STATE = 291
MODULE_IN_SCAN = 301
EMPTY_SLOT = 302
CANNOT = 305
FOUR_WIRE_PAIR = 306
CHANNEL_CANNOT = 308
SERIAL_ONLY = 514
INPUT_OVERFLOW = 521
RESOLUTION = 532
NULL_OVERLOAD = 540
SECURED = 702

TEXTS = {
    NO_SUCH_SLOT: "Channel list: slot number out of range",
    NO_SUCH_CHANNEL: "Channel list: channel number out of range",
    EMPTY_SCAN_LIST: "Channel list: empty scan list",
    STATE_LOST: "Memory lost: power-on state",
    READINGS_LOST: "Memory lost: stored readings",
    CLOCK_LOST: "Memory lost: time and date",
    TRIGGER_CHANGED: "Settings conflict: trig source changed to IMM",
    NO_DMM: "Settings conflict: DMM disabled or missing",
    DMM_ENABLED: "Settings conflict: DMM enabled",
    SCANNING: "Not able to execute while scan initiated",
    EMPTY_STATE: "Not able to recall state: it is empty",
    MODULE_IN_SCAN: "Module currently committed to scan",
    EMPTY_SLOT: "No module was detected in this slot",
    CANNOT: "Not able to perform requested operation",
    FOUR_WIRE_PAIR: "Part of a 4-wire pair",
    CHANNEL_CANNOT: "Channel not able to perform requested operation",
    511: "Communications: framing error",
    SERIAL_ONLY: "RS-232 only: unable to execute using HP-IB",
    INPUT_OVERFLOW: "Communications: input buffer overflow",
    RESOLUTION: "Not able to achieve requested resolution",
    NULL_OVERLOAD: "Not able to null channel in overload",
    SECURED: "Cal: secured",
}
