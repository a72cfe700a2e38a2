"""Checks that make a believable reading `suspect`."""

from daqd.processing.diagnostics.base import Diagnostic, Setting
from daqd.processing.diagnostics.firmware import FirmwareComparison


def diagnostics_for(setting: Setting) -> list[Diagnostic]:
    return [FirmwareComparison(setting)]
