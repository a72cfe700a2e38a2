"""The models and transports that a bench can name. Each is imported when it is first used."""

from pkgutil import resolve_name

from daqd_sim.device import Device
from daqd_sim.transports.base import Transport

MODELS = {
    "34970a": "daqd_sim.agilent_34970a:Model34970A",
    "34972a": "daqd_sim.agilent_34970a:Model34972A",
    "daq970a": "daqd_sim.agilent_34970a:ModelDAQ970A",
    "e1419a": "daqd_sim.e1419a:E1419A",
}
TRANSPORTS = {
    "serial": "daqd_sim.transports.serial:SerialTransport",
    "socket": "daqd_sim.transports.socket:SocketTransport",
    "vxi11": "daqd_sim.transports.vxi11:Vxi11Transport",
    "prologix": "daqd_sim.transports.prologix:PrologixTransport",
}
GATEWAYS = ("vxi11", "prologix")  # these serve several addresses on one port


def model(name: str) -> type[Device]:
    found: type[Device] = resolve_name(MODELS[name])
    return found


def transport(name: str) -> type[Transport]:
    found: type[Transport] = resolve_name(TRANSPORTS[name])
    return found
