"""With faults standing, a reload from A to B leaves what a stop and a start on B leaves.

Twin rigs run A, meet the same faults, and are given the same edits. One is reloaded, and the other
restarted. A and B are made by seeded edits of one config.
"""

import contextlib
import json
import random
import re

import pytest

from tests.support.broker import Subscriber
from tests.support.kiln import SHORT, heater, rename, rename_instrument
from tests.support.waiting import wait_for


def channels_of(document):
    return next(iter(document["scans"].values()))["channels"]


def new_name(table, dice):
    old = dice.choice(list(table))
    return old, f"{old}x"


def rename_an_instrument(document, dice):
    rename_instrument(document, *new_name(document["instruments"], dice))


def rename_a_scan(document, dice):
    rename(document["scans"], *new_name(document["scans"], dice))


def rename_an_alarm(document, dice):
    rename(document["alarms"], *new_name(document["alarms"], dice))


def rename_the_channels(document, dice):
    for name in list(channels_of(document)):
        rename(channels_of(document), name, f"{name}x")
    for alarm in document["alarms"].values():
        alarm["channel"] += "x" * (not alarm["channel"].startswith("far"))
    for agreement in document["agreements"].values():
        agreement["channels"] += "x"
    for scan in document["scans"].values():
        for channel in scan["channels"].values():
            if "reference" in channel:
                channel["reference"] += "x"


def describe_a_channel(document, dice):
    dice.choice(list(channels_of(document).values()))["description"] = f"probe {dice.random()}"


def reorder_the_channels(document, dice):
    items = list(channels_of(document).items())
    dice.shuffle(items)
    channels_of(document).clear()
    channels_of(document).update(items)


def borrow_a_reference(document, dice):
    box = next(name for name in channels_of(document) if name.startswith("box"))
    list(document["scans"].values())[-1]["channels"].get("far", {})["reference"] = box


def remove_an_alarm(document, dice):
    if len(document["alarms"]) > 1:
        del document["alarms"][dice.choice(list(document["alarms"]))]


def add_an_alarm(document, dice):
    alarm = heater(dice.choice(list(channels_of(document))), dice.randint(305, 310))
    alarm["relay"]["instrument"] = next(iter(document["instruments"]))
    document["alarms"][f"added{alarm['relay']['output']}"] = alarm


def move_a_limit(document, dice):
    dice.choice(list(document["alarms"].values()))["above"] = dice.choice([250.0, 450.0])


def toggle_a_check(document, dice):
    scan = dice.choice(list(document["scans"].values()))
    key, value = dice.choice([("uncertainty", True), ("loop_check", "never"), ("nplc", 0.2)])
    if scan.pop(key, None) is None:
        scan[key] = value


def remove_the_annex(document, dice):
    if len(document["instruments"]) > 1:
        document["instruments"].popitem()
        document["scans"].popitem()


EDITS_BEFORE = [describe_a_channel, reorder_the_channels, borrow_a_reference, add_an_alarm]
EDITS = [
    *EDITS_BEFORE,
    rename_an_instrument,
    rename_a_scan,
    rename_an_alarm,
    rename_the_channels,
    remove_an_alarm,
    move_a_limit,
    toggle_a_check,
    remove_the_annex,
]
SEEDS = range(6)


def edits_for(seed):
    """The seeds share all the edits out, and each adds two by chance."""
    return EDITS[seed :: len(SEEDS)] + random.Random(seed).sample(EDITS, 2)


def edit(kiln, edits, seed):
    dice = random.Random(seed)
    for one in edits:
        one(kiln.document, dice)


def strike(kilns):
    """A short, a damaged probe, an outvoted one, a broken reference and a latch."""
    for kiln in kilns:
        hot = {"temperature": 800.0}
        inputs = {"101": {"short": SHORT}, "102": hot, "105": hot, "106": {"open": True}}
        kiln.sim.set("rack", inputs=inputs)
    for kiln in kilns:
        kiln.wait_quality(top="suspect", door="suspect", tc105="suspect")
        kiln.sim.wire("rack", 102, temperature=300.0)


def without_figures(text):
    return text and re.sub(r"[\d.]+", "#", text)


def outcome(kiln, broker):
    status = kiln.site.status()
    with Subscriber(broker.port, f"daqd/{kiln.name}/#") as client:
        client.publish_marker(f"daqd/{kiln.name}/marker")
        retained = {m.topic.split("/", 2)[2]: m.payload for m in client.received if m.retain}
    meta = json.loads(retained.get("meta", "{}"))
    return {
        "channels": [
            (name, one["quality"], without_figures(one["reason"]))
            for name, one in status["channels"].items()
        ],
        "alarms": {
            name: [alarm[key] for key in ("state", "cause", "channels", "active")]
            for name, alarm in status["alarms"].items()
        },
        "health": {part: health["ok"] for part, health in status["health"].items()},
        "scans": list(status["scans"]),
        "outputs": kiln.closed(),
        "topics": sorted(retained),
        "meta": [meta.get(key) for key in ("channels", "alarms", "instruments")],
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reload_leaves_what_a_restart_leaves(make_kiln, mosquitto, seed):
    reloaded, restarted = kilns = make_kiln("one"), make_kiln("two")
    for kiln in kilns:
        agreement = {"channels": "tc", "within": 5.0, "delay": "1 s"}
        kiln.document["agreements"] = {"trio": agreement}
        kiln.document["alarms"] = {
            "trip": heater("door", 301, latch=True, on_suspect="hold"),
            "group": heater("tc", 302, hysteresis=5.0),
            "warm": heater("box", 303, on_suspect="hold"),
        }
        edit(kiln, random.Random(seed).sample(EDITS_BEFORE, 1), seed)
        kiln.start()
    for kiln in kilns:
        kiln.wait_quality(top="good")
    strike(kilns)
    for kiln in kilns:
        edit(kiln, edits_for(seed), seed)
    reloaded.ask("reload")
    assert restarted.stop() is None
    restarted.start()
    for kiln in kilns:
        kiln.wait_scans(2)

    with contextlib.suppress(AssertionError):  # the comparison below shows the difference
        wait_for(lambda: outcome(reloaded, mosquitto) == outcome(restarted, mosquitto), "", 10)
    found = outcome(reloaded, mosquitto)
    assert found == outcome(restarted, mosquitto)
    # The twins must not merely be wrong alike.
    suspect = {name.replace("x", "") for name, word, _ in found["channels"] if word == "suspect"}
    assert suspect >= {"top", "door", "tc105"}
    assert not found["outputs"] & {301, 302}
