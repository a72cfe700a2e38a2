"""Checks that make a believable reading `suspect`."""

from daqd.processing.diagnostics.agreement import AgreementWatch
from daqd.processing.diagnostics.base import Diagnostic, ScanContext
from daqd.processing.diagnostics.broken_reference import BrokenReference, at_risk
from daqd.processing.diagnostics.firmware import FirmwareComparison
from daqd.processing.diagnostics.loops import LoopWatch
from daqd.processing.diagnostics.reference import ReferenceWatch
from daqd.processing.diagnostics.sensors import DamageWatch, ShortedResistance
from daqd.processing.diagnostics.zone import ZoneTests


def diagnostics_for(context: ScanContext) -> list[Diagnostic]:
    """Where several doubt a channel, the first gives the reason."""
    columns, agreements = context.spec.columns, context.spec.agreements
    told = sorted({column.thermocouple for column in columns if column.thermocouple})
    return [
        ZoneTests(context),
        LoopWatch(context),
        DamageWatch(context),
        ShortedResistance(context),
        *(BrokenReference(context, index) for index in at_risk(context)),
        ReferenceWatch(context),
        *(FirmwareComparison(context, letter) for letter in told),
        *(AgreementWatch(context, *each) for each in sorted(agreements, key=lambda a: a[1].name)),
    ]
