"""Errors that reach the user as a message and an exit status, never as a traceback."""

import errno


class DaqdError(Exception):
    """A failure at run time."""

    exit_status = 1


class UsageError(DaqdError):
    """Bad arguments, or a bad file that the user wrote."""

    exit_status = 2


def cannot_listen(who: str, address: object, error: BaseException, advice: str) -> DaqdError:
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        return DaqdError(f"{who} cannot listen on {address}: the port is already in use. {advice}")
    return DaqdError(f"{who} cannot listen on {address}: {error}")
