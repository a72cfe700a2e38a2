"""Errors that reach the user as a message and an exit status, never as a traceback."""


class DaqdError(Exception):
    """A failure at run time."""

    exit_status = 1


class UsageError(DaqdError):
    """Bad arguments, or a bad file that the user wrote."""

    exit_status = 2
