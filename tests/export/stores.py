"""Stores written in-process, and `daqd export` run on them in-process."""

import csv
import io
import json
from dataclasses import dataclass

import numpy as np
import typer
from typer.testing import CliRunner

from daqd.cli.commands.export import command
from daqd.config.load import load_config
from daqd.core.errors import DaqdError
from daqd.core.records import Block, Layout, Quality
from daqd.processing.convert import Converter
from daqd.store.archive import writing
from tests.support.site import time_us

T0 = time_us("2026-12-01T12:00:00Z")
RACK = '[instruments.rack]\ndriver = "34970a"\nresource = "ASRL/dev/null::INSTR"\n'
_APP = typer.Typer(add_completion=False)
_APP.command()(command)


def oven(channels, keys=""):
    scan = f'[scans.oven]\ninstrument = "rack"\nevery = "10 s"\n{keys}\n'
    return f"{RACK}{scan}[scans.oven.channels]\n{channels}\n"


@dataclass
class Exported:
    data: bytes
    notes: str

    @property
    def lines(self):
        return self.data.decode().splitlines()

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.data.decode())))

    @property
    def messages(self):
        return [json.loads(line) for line in self.lines]

    def column(self, title):
        return [float(row[title]) if row[title] else None for row in self.rows]


class Lab:
    """A folder with a config, empty at first, and its store."""

    def __init__(self, directory):
        self.directory = directory
        self.config, self.store = directory / "daqd.toml", directory / "daqd.db"
        self.config.write_text("")

    def add(self, units, values, quality=None, at_s=0, period_s=10.0, scan="oven", **layout):
        """Rows of results. `units` is by channel; a null is `open` unless `quality` says."""
        values = np.array(values, np.float32)
        if quality is None:
            quality = np.isnan(values) * Quality.OPEN
        layout = Layout(scan, period_s, tuple(units), tuple(units.values()), **layout)
        nothing = np.empty((len(values), 0))
        self._add(layout, at_s, values, quality, nothing, nothing)

    def log(self, config, raw, flags=None, at_s=0, scan="oven"):
        """Raw rows, converted as a daemon with this config would."""
        self.config.write_text(config)
        scan = load_config(self.config).scans[scan]
        raw = np.array(raw, np.float32)
        flags = np.zeros(raw.shape, np.uint8) if flags is None else np.array(flags, np.uint8)
        result = Converter(scan.channels, scan.layout)(raw, flags)
        self._add(scan.layout, at_s, result.values, result.quality, raw, flags)

    def _add(self, layout, at_s, values, quality, raw, flags):
        times_us = T0 + np.rint((at_s + np.arange(len(values)) * layout.period_s) * 1e6)
        arrays = np.array(quality, np.uint8), raw.astype(np.float32), flags.astype(np.uint8)
        with writing(self.store) as archive:
            archive.connection.execute("PRAGMA synchronous = OFF")
            with archive.transaction():
                archive.add_block(Block(layout, times_us.astype(np.int64), values, *arrays))

    def export(self, *arguments):
        line = ["-c", str(self.config), *map(str, arguments)]
        done = CliRunner().invoke(_APP, line, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return Exported(done.stdout_bytes, done.stderr)

    def refusal(self, *arguments, status=2):
        try:
            self.export(*arguments)
        except DaqdError as error:
            assert error.exit_status == status
            return str(error)
        raise AssertionError("the export was not refused")
