import json

import numpy as np

from daqd.core.records import Block, Layout, Quality
from daqd.mqtt.messages import block_messages, scan_messages

START_US = 1_797_851_100_000_412


def block_of(values, period_s=0.002, times_us=None):
    values = np.asarray(values, np.float32)
    names = tuple(f"tc{n}" for n in range(values.shape[1]))
    quality = np.where(np.isnan(values), Quality.OPEN, Quality.GOOD).astype(np.uint8)
    if times_us is None:
        times_us = np.rint(np.arange(len(values)) * period_s * 1e6)
    layout = Layout("fast", period_s, names, ("C",) * len(names))
    return Block(layout, START_US + np.int64(times_us), values, quality, values, quality, 41)


def test_a_scan_message_is_the_contracts():
    (message,) = scan_messages(block_of([[300.012, np.nan]]))
    assert message == (
        b'{"seq":41,"time":"2026-12-21T11:05:00.000412Z","values":{"tc0":300.012,"tc1":null},'
        b'"quality":{"tc0":"good","tc1":"open"}}'
    )


def test_a_blocks_quality_is_a_list_only_where_its_rows_differ():
    ((last_seq, message),) = block_messages(block_of([[300.1, 1], [300.2, np.nan]]))
    assert last_seq == 42
    assert json.loads(message) == {
        "seq": 41,
        "count": 2,
        "time": "2026-12-21T11:05:00.000412Z",
        "period": 0.002,
        "values": {"tc0": [300.1, 300.2], "tc1": [1, None]},
        "quality": {"tc0": "good", "tc1": ["good", "open"]},
    }


def test_a_large_block_is_cut_into_messages_of_at_most_256_kb_with_no_row_lost():
    values = np.random.default_rng(1).normal(0, 1e-6, (2000, 64))
    values[::7] = np.nan
    payloads = [payload for _, payload in block_messages(block_of(values))]
    assert max(map(len, payloads)) <= 256_000
    messages = [json.loads(payload) for payload in payloads]
    assert [m["seq"] + n for m in messages for n in range(m["count"])] == list(range(41, 2041))


def test_rows_that_are_not_evenly_spaced_go_in_separate_messages():
    block = block_of([[1], [2], [3], [4]], times_us=[0, 2000, 6000, 8000])
    messages = [json.loads(payload) for _, payload in block_messages(block)]
    assert [(m["seq"], m["count"], m["time"][-8:]) for m in messages] == [
        (41, 2, ".000412Z"),
        (43, 2, ".006412Z"),
    ]
