"""Unattended temperature logging from scanning multimeters."""

from typing import TYPE_CHECKING

__all__ = ["read"]

if TYPE_CHECKING:
    from daqd.export.arrays import read
else:

    def __getattr__(name: str) -> object:
        # On demand, so that `daqd.thermometry` needs nothing but numpy.
        if name != "read":
            raise AttributeError(f"module 'daqd' has no attribute {name!r}")
        from daqd.export.arrays import read

        return read
