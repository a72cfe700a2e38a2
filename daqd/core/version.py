"""The release. It is read once, since reading it takes the disk."""

from importlib.metadata import version

VERSION = version("daqd")
