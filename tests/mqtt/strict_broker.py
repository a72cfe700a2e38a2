"""A small broker that holds a client to the rules of MQTT 5, where Mosquitto is lenient."""

import asyncio
import json

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.broker import free_port

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ, DISCONNECT = 1, 3, 8, 12, 14


def packet(first_byte, body):
    assert len(body) < 128
    return bytes([first_byte, len(body)]) + body


def text(words):
    return len(words).to_bytes(2) + words.encode()


def properties(kind, **values):
    made = Properties(kind)
    for name, value in values.items():
        setattr(made, name, value)
    return made.pack()


async def read_packet(reader):
    first_byte, length, shift = (await reader.readexactly(1))[0], 0, 0
    while True:
        byte = (await reader.readexactly(1))[0]
        length, shift = length | (byte & 127) << shift, shift + 7
        if byte < 128:
            return first_byte, await reader.readexactly(length)


class StrictBroker:
    """It passes nothing on. `hidden_limit` is a packet size that it does not announce."""

    def __init__(self, window=65535, hidden_limit=None, silent=False, refusal=None, ending=None):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._window, self.hidden_limit, self._silent = window, hidden_limit, silent
        self._refusal, self._ending = refusal, ending  # each a code and words
        self.versions, self.taken, self.most_unanswered = [], [], 0

    async def start(self):
        self._serving = []
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)

    async def stop(self):
        self._server.close()
        for task in self._serving:
            task.cancel()
        await asyncio.gather(*self._serving, return_exceptions=True)

    def messages(self, suffix):
        return [json.loads(body) for topic, body in list(self.taken) if topic.endswith(suffix)]

    async def _serve(self, reader, writer):
        self._serving.append(asyncio.current_task())
        try:
            self.versions.append((await read_packet(reader))[1][6])
            if self._refusal:
                code, words = self._refusal
                why = properties(PacketTypes.CONNACK, ReasonString=words)
                writer.write(packet(0x20, bytes([0, code]) + why))
                return
            offer = properties(PacketTypes.CONNACK, ReceiveMaximum=self._window)
            writer.write(packet(0x20, b"\0\0" + offer))
            if ending := await self._converse(reader, writer):
                why = properties(PacketTypes.DISCONNECT, ReasonString=ending[1])
                writer.write(packet(0xE0, bytes([ending[0]]) + why))
                await reader.read()
        except (EOFError, ConnectionError):
            pass
        finally:
            writer.close()

    async def _converse(self, reader, writer):
        """Returns the reason to disconnect with, if there is one."""
        unanswered = set()

        def answer(packet_id):
            unanswered.discard(packet_id)
            if not writer.is_closing():
                writer.write(packet(0x40, packet_id))

        while True:
            first_byte, body = await read_packet(reader)
            if first_byte >> 4 == DISCONNECT:
                return None
            if first_byte >> 4 == PINGREQ:
                writer.write(packet(0xD0, b""))
            if first_byte >> 4 == SUBSCRIBE:
                writer.write(packet(0x90, body[:2] + b"\0\0"))
            if first_byte >> 4 != PUBLISH:
                continue
            if self._ending:
                return self._ending
            if self.hidden_limit and len(body) > self.hidden_limit:
                await asyncio.sleep(0.01)  # the earlier ones are answered
                return None if self._silent else (0x95, "too large")
            end = 2 + int.from_bytes(body[:2])
            topic, rest = body[2:end].decode(), body[end:]
            if first_byte & 6:
                packet_id, rest = rest[:2], rest[2:]
                unanswered.add(packet_id)
                self.most_unanswered = max(self.most_unanswered, len(unanswered))
                if len(unanswered) > self._window:
                    return 0x93, "too many"
                asyncio.get_running_loop().call_later(0.002, answer, packet_id)
            self.taken.append((topic, rest[1:]))
