"""Whether the disk will last."""

import shutil

from daqd.config.model import Config
from daqd.config.tables import StoreTable
from daqd.config.values import format_size
from daqd_drivers.options import format_duration

_WARNING_S = 86400.0


def nominal_bytes_per_s(config: Config) -> float:
    """Before compression, so an upper bound."""
    layouts = [scan.layout for scan in config.scans.values()]
    return sum((8 + 4 * (len(one.channels) + len(one.columns))) / one.period_s for one in layouts)


def disk_outlook(settings: StoreTable, stored_bytes: int, bytes_per_s: float) -> tuple[bool, str]:
    """Whether all is well, and what to tell the user."""
    free_bytes = shutil.disk_usage(settings.path.parent).free
    text = f"{format_size(free_bytes)} free, store {format_size(stored_bytes)}"
    advice = "free some space, or set [store] keep or max_size"
    if free_bytes < settings.warn_free:
        return False, f"the disk is nearly full: {text}; {advice}"
    growth_bytes = bytes_per_s * _WARNING_S
    if settings.max_size is not None:
        growth_bytes = min(growth_bytes, settings.max_size - stored_bytes)
    if settings.keep is not None:
        growth_bytes = min(growth_bytes, bytes_per_s * settings.keep - stored_bytes)
    if growth_bytes > free_bytes:
        left = format_duration(float(f"{free_bytes / bytes_per_s:.2g}"))
        return False, f"the disk will be full in about {left}: {text}; {advice}"
    return True, text
