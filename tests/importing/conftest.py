from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from daqd.config.load import load_config
from daqd.core.records import QUALITY_WORDS
from daqd.store.reader import reading


@dataclass
class Desk:
    """A folder into which files are imported."""

    folder: Path
    run: object

    @property
    def path(self):
        return self.folder / "daqd.toml"

    @property
    def config(self):
        return load_config(self.path)

    def take(self, content, *options, tz="UTC", encoding="utf-8", status=0):
        """Imports a file or a text, and returns the messages."""
        if isinstance(file := content, str | bytes):
            file = self.folder / "in.csv"
            file.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        zone = [f"--tz={tz}"] if tz else []
        return self.run("import", file, "-c", self.path, *zone, *options, status=status).err

    def refusal(self, content, *options, **keys):
        message = self.take(content, *options, status=2, **keys)
        assert {path.name for path in self.folder.iterdir()} <= {"in.csv"}
        return message

    def rows(self, scan="main"):
        """Each stored row: its UTC time, and each channel's value or else its quality."""
        with reading(self.folder / "daqd.db") as reader:
            return [
                {
                    "time": str(np.datetime64(int(time_us) // 1000, "ms")).removesuffix(".000"),
                    **{
                        name: QUALITY_WORDS[quality] if np.isnan(value) else float(str(value))
                        for name, value, quality in zip(block.layout.channels, *row, strict=True)
                    },
                }
                for block in reader.blocks(scan)
                for time_us, *row in zip(block.times_us, block.values, block.quality, strict=True)
            ]

    def column(self, name, scan="main"):
        return [row.get(name) for row in self.rows(scan)]


@pytest.fixture
def desk(tmp_path, daqd):
    return Desk(tmp_path, daqd)
