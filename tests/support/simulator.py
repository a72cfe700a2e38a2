import json
import subprocess
import sys


class Simulator:
    """A `daqd-sim` process and its side channel."""

    def __init__(self, directory, bench, name="bench.toml"):
        path = directory / name
        path.write_text(bench, encoding="utf-8")
        self.process = subprocess.Popen(
            [sys.executable, "-m", "daqd_sim", str(path), "--exit-on-eof"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.resources = json.loads(self.process.stdout.readline())["resources"]

    def patch(self, patch):
        self.process.stdin.write(json.dumps(patch) + "\n")
        self.process.stdin.flush()
        state = json.loads(self.process.stdout.readline())
        assert "error" not in state, state["error"]
        return state["instruments"]

    def set(self, instrument, **keys):
        """Patches one instrument's keys, and returns its state."""
        return self.patch({"instruments": {instrument: keys}})[instrument]

    def wire(self, instrument, number, **keys):
        return self.set(instrument, inputs={str(number): keys})

    def state(self, instrument):
        return self.patch({})[instrument]

    def close(self):
        self.process.terminate()
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
