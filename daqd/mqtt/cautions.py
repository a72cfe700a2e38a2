"""What `daqd check` warns of under [mqtt]. No broker is touched."""

from collections.abc import Iterator

from daqd.config.tables import MqttTable
from daqd.core.errors import UsageError
from daqd.mqtt.broker import Broker


def broker_warnings(table: MqttTable) -> Iterator[str]:
    if table.home_assistant and not table.url:
        yield (
            "Home Assistant cannot use the embedded broker, which lacks MQTT 5: "
            "set url under [mqtt] to the broker that Home Assistant uses"
        )
    if not table.password_credential:  # which only the service is given
        try:
            Broker.of(table)
        except UsageError as error:
            yield f"{error}. Unless the daemon can use it, scans are stored but not published"
