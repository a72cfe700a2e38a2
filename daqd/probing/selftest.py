"""The report of `daqd selftest`."""

import contextlib
import platform
from collections import Counter
from importlib.metadata import version

from daqd.config.model import Config
from daqd.config.plain_host import PlainHost
from daqd_drivers.errors import InstrumentError

_VERDICTS = {True: "holds", False: "DIFFERS", None: "not tried"}


def print_report(config: Config) -> bool:
    """Returns whether every instrument answered and no assumption failed."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("daqd", "pyvisa", "pyvisa-py"))
    print(f"{libraries}, Python {platform.python_version()}, {platform.platform()}")
    verdicts: Counter[str] = Counter()
    for name, instrument in config.instruments.items():
        print(f"\n{name}: {instrument.options.resource}{' (simulated)' * config.simulated}")
        try:
            with contextlib.closing(instrument.new_driver(PlainHost())) as driver:
                print(f"  {driver.connect().describe()}")
                for finding in driver.selftest([scan.plan for scan in config.scans_on(name)]):
                    verdicts[_VERDICTS[finding.holds]] += 1
                    print(f"\n  [{_VERDICTS[finding.holds]}] {finding.topic}")
                    print(
                        f"    assumed: {finding.assumed}\n    saw:     {finding.seen}", flush=True
                    )
        except InstrumentError as error:
            verdicts["instrument failed"] += 1
            print(f"\n  FAILED: {error}")
    print("\n" + ", ".join(f"{verdict.lower()}: {count}" for verdict, count in verdicts.items()))
    return not (verdicts[_VERDICTS[False]] or verdicts["instrument failed"])
