"""Prints each scan of every daqd site once, as a line of JSON, and reports holes in `seq`.

    pip install paho-mqtt
    python subscriber.py --host localhost --id my-archive

With --id, the broker keeps messages while this is not running.
"""

import argparse
import contextlib
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

TOPICS = "daqd/+/scan/+", "daqd/+/block/+"


class Tally:
    """The numbers of one scan that have come, as runs from first to last."""

    def __init__(self) -> None:
        self.runs: list[list[int]] = []

    def hole_before(self, seq: int) -> range:
        return range(self.runs[-1][1] + 1 if self.runs else seq, seq)

    def add(self, seq: int) -> bool:
        """Returns whether it is new. An old number can be, when `daqd resend` fills a hole."""
        if any(first <= seq <= last for first, last in self.runs):
            return False
        runs, self.runs = sorted([*self.runs, [seq, seq]]), []
        for first, last in runs:
            if self.runs and self.runs[-1][1] + 1 == first:
                self.runs[-1][1] = last
            else:
                self.runs.append([first, last])
        return True


def scans_in(message: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A block holds many scans, in columns."""
    if "count" not in message:
        yield message
        return
    start = datetime.fromisoformat(message["time"])
    for row in range(message["count"]):
        time = start + timedelta(seconds=row * message["period"])
        yield {
            "seq": message["seq"] + row,
            "time": time.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            "values": {name: column[row] for name, column in message["values"].items()},
            "quality": {
                name: words if isinstance(words, str) else words[row]
                for name, words in message["quality"].items()
            },
        }


def on_connect(client: mqtt.Client, data: Any, flags: Any, reason: Any, properties: Any) -> None:
    if reason.is_failure:
        sys.exit(f"the broker refused the connection: {reason}")
    client.subscribe([(topic, 1) for topic in TOPICS])


def on_message(client: mqtt.Client, tallies: dict[str, Tally], message: mqtt.MQTTMessage) -> None:
    if not any(mqtt.topic_matches_sub(topic, message.topic) for topic in TOPICS):
        return  # a session that lasts may hold other subscriptions
    _, site, _, name = message.topic.split("/")
    tally = tallies[f"{site}/{name}"]
    try:
        for scan in scans_in(json.loads(message.payload)):
            if hole := tally.hole_before(scan["seq"]):
                print(f"hole: {site}/{name} lacks seq {hole[0]} to {hole[-1]}", file=sys.stderr)
            if tally.add(scan["seq"]):
                print(json.dumps({"site": site, "scan": name, **scan}))
    except (ValueError, LookupError, TypeError):
        print(f"ignored: a message on {message.topic} that is not daqd's", file=sys.stderr)
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--host", default="localhost")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--id", default="", help="a client id, for a session that lasts")
    options = parser.parse_args()
    client = mqtt.Client(
        CallbackAPIVersion.VERSION2,
        options.id,
        clean_session=not options.id,
        userdata=defaultdict(Tally),
    )
    client.on_connect, client.on_message = on_connect, on_message
    client.on_subscribe = lambda *_: print("subscribed", file=sys.stderr)
    try:
        client.connect(options.host, options.port)
    except OSError as error:
        sys.exit(f"no broker at {options.host}:{options.port}: {error}")
    with contextlib.suppress(KeyboardInterrupt):
        client.loop_forever()


if __name__ == "__main__":
    main()
