"""One program at a time on a serial port."""

import errno
import fcntl
import grp
import os
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daqd_drivers.errors import LinkError
from daqd_drivers.link.port import PortTakenError


def lock_port(device: str) -> int:
    """Returns the descriptor that holds the lock.

    It comes before VISA opens the port, which would reset the owner's baud rate and input.
    """
    try:
        descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise _explain(device, error) from None
    try:
        if not os.isatty(descriptor):
            raise LinkError(f"{device} is not a serial port: `daqd init` lists those that are")
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise _taken(device) from None
    except LinkError:
        os.close(descriptor)
        raise
    return descriptor


@contextmanager
def exclusive(descriptor: int) -> Iterator[None]:
    """Has the kernel refuse to open the port again, which keeps out programs that take no lock.

    Root is exempt. A pseudo-terminal is left alone: it would keep the flag after daqd was killed,
    for as long as its other end stayed open, and so shut the next daqd out.
    """
    if _is_pseudo_terminal(descriptor):
        yield
        return
    fcntl.ioctl(descriptor, termios.TIOCEXCL)
    try:
        yield
    finally:
        with suppress(OSError):  # the adapter was unplugged
            fcntl.ioctl(descriptor, termios.TIOCNXCL)


def _is_pseudo_terminal(descriptor: int) -> bool:
    return os.ttyname(descriptor).startswith("/dev/pts/")


def _explain(device: str, error: OSError) -> LinkError:
    if error.errno == errno.EBUSY:
        return _taken(device)
    if isinstance(error, PermissionError):
        group = "dialout"
        with suppress(OSError, KeyError):
            group = grp.getgrgid(Path(device).stat().st_gid or -1).gr_name
        return LinkError(
            f"no permission to open {device}: add this user to the port's group "
            f"(sudo usermod -aG {group} USER), then log in again or restart the service"
        )
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return LinkError(
            f"there is no serial port {device}: plug the adapter in, "
            "or run `daqd init` to list the ports"
        )
    return LinkError(f"cannot open {device}: {error.strerror}")


def _taken(device: str) -> PortTakenError:
    return PortTakenError(
        f"{device} is in use by {_holder(device)}: stop that, or choose another port"
    )


def _holder(device: str) -> str:
    with suppress(OSError, ValueError):
        node = Path(device).stat()
        key = f"{os.major(node.st_dev):02x}:{os.minor(node.st_dev):02x}:{node.st_ino}"
        for line in Path("/proc/locks").read_text().splitlines():
            if key in (fields := line.split()):
                pid = int(fields[fields.index(key) - 1])
                if pid == os.getpid():
                    return "another instrument of this daqd"
                return f"{Path(f'/proc/{pid}/comm').read_text().strip()} (process {pid})"
    return "another program, perhaps a second daqd"
