"""Checks that make a believable reading `suspect`."""

from daqd.processing.diagnostics.agreement import AgreementWatch
from daqd.processing.diagnostics.base import Diagnostic, Setting
from daqd.processing.diagnostics.broken_reference import BrokenReference, at_risk
from daqd.processing.diagnostics.firmware import FirmwareComparison
from daqd.processing.diagnostics.loops import LoopWatch, why_no_loops
from daqd.processing.diagnostics.reference import ReferenceWatch
from daqd.processing.diagnostics.sensors import DamageWatch, ShortedResistance
from daqd.processing.diagnostics.zone import ZoneTests


def diagnostics_for(setting: Setting) -> list[Diagnostic]:
    """Where several doubt a channel, the first gives the reason."""
    config, scan = setting.config, setting.scan
    agreements = (a for a in config.agreements.values() if a.channels[0] in scan.layout.channels)
    told = sorted({column.thermocouple for column in scan.layout.columns if column.thermocouple})
    return [
        ZoneTests(setting),
        *([] if why_no_loops(config, scan) else [LoopWatch(setting)]),
        DamageWatch(setting),
        ShortedResistance(setting),
        *(BrokenReference(setting, index) for index in at_risk(setting)),
        ReferenceWatch(setting),
        *(FirmwareComparison(setting, letter) for letter in told),
        *(AgreementWatch(setting, agreement) for agreement in agreements),
    ]
