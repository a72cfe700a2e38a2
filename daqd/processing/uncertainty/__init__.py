"""Uncertainty budgets, by the GUM's law of propagation."""

from collections.abc import Sequence
from pathlib import Path

import orjson

from daqd.config.load import build_config
from daqd.config.model import Channel
from daqd.config.problems import ConfigError
from daqd.core.records import Layout
from daqd.processing.uncertainty.propagation import Uncertainty
from daqd.state.memory import Memory


def stored_uncertainty(
    layout: Layout,
    memory: Memory,
    config_path: Path,
    channels: Sequence[Channel] | None = None,
) -> Uncertainty | None:
    """For stored blocks, as they were measured. None where that is not known.

    `channels` stand in for those of the time, as in reprocessing.
    """
    if layout.imported:
        return None
    try:
        config = build_config(orjson.loads(layout.config), config_path)
    except ConfigError:
        return None
    return Uncertainty(config, layout, memory, channels)
