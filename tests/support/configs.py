"""Configs for tests that need no daemon."""

import tomllib
from pathlib import Path

from daqd.config.load import build_config

RACK = """
[instruments.rack]
driver = "34970a"
resource = "ASRL/dev/ttyUSB0::INSTR"
"""
VXI = """
[instruments.vxi]
driver = "e1419a"
resource = "TCPIP0::gateway.example::gpib0,9,26::INSTR"
block = { input = 163 }
"""


def scan_text(channels, name="oven", instrument="rack", every="10 s", keys=""):
    head = f'[scans.{name}]\ninstrument = "{instrument}"\nevery = "{every}"\n{keys}\n'
    return f"{head}[scans.{name}.channels]\n{channels}\n"


def config_of(text):
    return build_config(tomllib.loads(text), Path("daqd.toml"))
