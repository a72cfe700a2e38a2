"""Tries, on the instrument itself, what the manual leaves in doubt."""

from daqd_drivers.agilent_34970a.selftest.course import selftest

__all__ = ["selftest"]
