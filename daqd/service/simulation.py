"""`--sim`: the simulator as a child process, standing in for the config's instruments."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from daqd.config.model import Config
from daqd.core.errors import DaqdError, UsageError
from daqd.service.bench import bench_for


@contextlib.contextmanager
def simulator(config: Config, bench_path: Path | None) -> Iterator[Mapping[str, str]]:
    """Yields the resources by name. Without a bench file, one is made to fit the config."""
    with tempfile.TemporaryDirectory(prefix="daqd-") as folder:
        if bench_path is None:
            bench_path = Path(folder, "bench.json")
            bench_path.write_text(json.dumps(bench_for(config)))
        # Its own session keeps Ctrl-C from it until we have let go. It ends when its input does.
        child = subprocess.Popen(
            [sys.executable, "-m", "daqd_sim", str(bench_path.absolute()), "--exit-on-eof"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert child.stdin and child.stdout
        line = child.stdout.readline()
    try:
        if not line:
            error = UsageError if child.wait() == UsageError.exit_status else DaqdError
            raise error("the simulator did not start")
        yield json.loads(line)["resources"]
    finally:
        child.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(0.3)


def pointed_at(config: Config, resources: Mapping[str, str]) -> Config:
    """The config with each instrument's resource replaced by its stand-in's."""
    if absent := [name for name in config.instruments if name not in resources]:
        raise UsageError(
            f"the bench has no [instruments.{absent[0]}], which the config needs; "
            f"it has {', '.join(resources)}"
        )
    instruments = {}
    for name, instrument in config.instruments.items():
        link: dict[str, str | None] = {"resource": resources[name], "visa": "@py"}
        if not resources[name].startswith("PRLGX"):
            link["address"] = None
        options = instrument.options.model_copy(update=link)
        instruments[name] = replace(instrument, options=options, identity=None)
    return replace(config, instruments=instruments)
