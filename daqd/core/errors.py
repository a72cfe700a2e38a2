"""Errors that reach the user as a message and an exit status, never as a traceback."""

import errno
import socket


class DaqdError(Exception):
    """A failure at run time."""

    exit_status = 1


class UsageError(DaqdError):
    """Bad arguments, or a bad file that the user wrote."""

    exit_status = 2


class ListenError(DaqdError):
    """A port cannot be bound."""


def cannot_listen(
    who: str, address: object, error: BaseException, table: str, if_taken: str = ""
) -> ListenError:
    """`table` is the one in the config whose `listen` gave the address."""
    number, key = getattr(error, "errno", None), f"listen under [{table}]"
    if number == errno.EADDRINUSE:
        why = "the port is already in use. Stop the program that holds it, "
        why += f"or set {key} to another port{if_taken}"
    elif number == errno.EACCES:
        why = f"this user may not use that port. Set {key} to one above 1023"
    elif number in (errno.EADDRNOTAVAIL, None) or isinstance(error, socket.gaierror):
        why = f"this PC has no such address at present. Check the network, and {key}"
    else:
        why = f"{error}. Check {key}"
    return ListenError(f"{who} cannot listen on {address}: {why}")
