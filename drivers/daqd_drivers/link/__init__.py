"""The way to an instrument. Importing this package does not import pyvisa; opening a link does."""

from daqd_drivers.link.discovery import Found, find_instrument, serial_ports
from daqd_drivers.link.link import Link, open_link
from daqd_drivers.link.port import PortTakenError
from daqd_drivers.link.route import link_objections, wire_time_s

__all__ = [
    "Found",
    "Link",
    "PortTakenError",
    "find_instrument",
    "link_objections",
    "open_link",
    "serial_ports",
    "wire_time_s",
]
