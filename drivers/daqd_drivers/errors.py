"""What a driver raises. The type says whose fault it is; the text says what to do."""


class InstrumentError(Exception):
    """The session cannot go on. The caller closes the driver and connects again."""


class LinkError(InstrumentError):
    """No answer, a malformed answer, or an instrument that has lost its settings."""


class RefusedError(InstrumentError):
    """The instrument is there, but is not fit for the plan. Only a person can mend that."""


class CommandRefusedError(RefusedError):
    """It does not take a command. The text has the command, its own error, and a remedy."""


class OccupiedError(RefusedError):
    """Going on would stop someone's scan or erase their readings."""


class Cancelled(BaseException):
    """Raised by `Host.pause` when the caller wants its thread back. Never caught by a driver."""
