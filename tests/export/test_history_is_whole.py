"""A renamed channel's history is joined, and rows that pruning takes are not lost silently."""

import numpy as np
import pytest

from daqd.core.errors import DaqdError
from daqd.export.files import Output, export_scans
from daqd.export.readings import Request
from daqd.store.archive import writing
from daqd.store.reader import Reader, reading
from tests.export.stores import oven


def volts(**channels):
    """Each is an input, and perhaps its former name."""
    lines = [
        f'{name} = {{ input = {n}, sensor = "volts"{f", was = {was!r}" if was else ""} }}'
        for name, (n, was) in channels.items()
    ]
    return oven("\n".join(lines))


def log(lab, *configs):
    """Under each, one row in which a channel reads its input's last digit."""
    for step, channels in enumerate(configs):
        lab.log(volts(**channels), [[n % 10 for n, _ in channels.values()]], at_s=10 * step)


def test_was_joins_a_history_through_several_renames(lab):
    log(lab, {"top": (101, None)}, {"crown": (101, "top")}, {"apex": (101, "crown")})
    for options in ([], ["--channels", "apex"], ["--channels", "ap*"]):
        exported = lab.export(*options)
        assert (exported.lines[0], exported.column("apex")) == ("time,seq,apex", [1, 1, 1])
    assert lab.export("--raw").column("apex_volts") == [1, 1, 1]
    assert None not in lab.export("--uncertainty").column("apex_uncertainty")
    assert lab.export("--channels", "top").column("top") == [1, None, None]


def test_a_name_that_is_given_to_another_channel_keeps_the_two_apart(lab):
    log(lab, {"top": (101, None)}, {"crown": (101, "top"), "top": (102, None)})
    exported = lab.export()
    assert (exported.column("crown"), exported.column("top")) == ([1, 1], [None, 2])


def test_two_channels_may_exchange_their_names(lab):
    log(lab, {"a": (101, None), "b": (102, None)}, {"b": (101, "a"), "a": (102, "b")})
    assert lab.export().column("b") == [1, 1]


def test_was_may_be_written_later_and_for_a_range(lab):
    text = oven('%s = { input = "101:102", sensor = "volts"%s }')
    lab.log(text % ("tc", ""), [[1, 2]])
    lab.log(text % ("wall", ""), [[1, 2]], at_s=10)
    lab.config.write_text(text % ("wall", ', was = "tc"'))
    assert lab.export("--channels", "wall").lines[0] == "time,seq,wall101,wall102"
    assert lab.export().column("wall102") == [2, 2]


@pytest.mark.parametrize("pruned_to", [50, 100])
def test_an_export_that_loses_rows_to_pruning_fails(lab, monkeypatch, pruned_to):
    for block in range(100):
        lab.add({"top": "C"}, np.zeros((2048, 1)), at_s=block * 20480)
    after = Reader.after

    def pruning_meanwhile(reader, scan, seq, *rest, **keys):
        if seq == 32 * 2048:
            with writing(lab.store) as archive, archive.transaction():
                archive.delete_blocks(range(1, pruned_to + 1))
        return after(reader, scan, seq, *rest, **keys)

    monkeypatch.setattr(Reader, "after", pruning_meanwhile)
    target, lost = lab.directory / "out.csv", (pruned_to - 32) * 2048
    with (
        reading(lab.store) as reader,
        pytest.raises(DaqdError, match=f"{lost:,} scans were pruned"),
    ):
        export_scans(reader, Request(), Output(target, "csv", False, False))
    assert target.read_text().count("\n") == 1 + 100 * 2048 - lost
