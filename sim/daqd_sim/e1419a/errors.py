"""The module's own error numbers and status bits."""

INVALID_CHANNEL = 2001
WHILE_INITIATED = 3000
WRONG_PLUG_ON = 3007
TRIGGER_TOO_FAST = 3012
PERIOD_TOO_SHORT = 3019
OVERVOLTAGE = 3020
FIFO_OVERFLOW = 3021
CALIBRATION_FAILED = 3026
WRONG_RANGE = 3028
ALGORITHM_TOO_BIG = 3085
WRONG_DIRECTION = 3107

TEXTS = {
    -285: "Program syntax error",
    INVALID_CHANNEL: "Invalid channel number",
    WHILE_INITIATED: "Illegal while initiated",
    WRONG_PLUG_ON: "Invalid signal conditioning plug-on",
    TRIGGER_TOO_FAST: "Trigger too fast",
    PERIOD_TOO_SHORT: "Trigger interval too small",
    OVERVOLTAGE: "Input overvoltage",
    FIFO_OVERFLOW: "FIFO overflow",
    CALIBRATION_FAILED: "Calibration failed",
    WRONG_RANGE: "Incorrect range",
    ALGORITHM_TOO_BIG: "Algorithm too big",
    WRONG_DIRECTION: "Channel and command direction conflict",
}

QUES_TOO_FAST = 512
QUES_OVERFLOW = 1024
QUES_OVERVOLTAGE = 2048
QUES_SETUP_CHANGED = 8192

OPER_CALIBRATING = 1
OPER_MEASURING = 16
OPER_SCAN_COMPLETE = 256
OPER_HALF_FULL = 1024
