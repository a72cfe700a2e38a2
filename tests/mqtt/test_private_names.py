"""The names that daqd uses though their libraries do not promise them."""

import asyncio
import inspect

import aiomqtt
import amqtt.broker
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from daqd.mqtt import embedded, session


def test_those_of_aiomqtt_and_paho(run):
    async def make():
        return aiomqtt.Client("127.0.0.1")

    client = run(make())
    assert isinstance(client._client, paho.Client)
    assert isinstance(client._disconnected, asyncio.Future)
    assert "self._create_socket()" in inspect.getsource(paho.Client.reconnect)
    assert ReasonCode(PacketTypes.PUBACK, identifier=session.Code.TOO_LARGE).is_failure


def test_those_of_amqtt():
    source = inspect.getsource(amqtt.broker.Broker)
    for name in (
        "_handle_message_delivery",
        "_broadcast_message",
        "_publish_retained_messages_for_subscription",
    ):
        theirs, ours = vars(amqtt.broker.Broker)[name], vars(embedded._Broker)[name]
        assert list(inspect.signature(theirs).parameters) == list(
            inspect.signature(ours).parameters
        )
        assert f"self.{name}(" in source
