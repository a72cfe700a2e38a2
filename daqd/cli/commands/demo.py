from daqd.cli.options import Duration
from daqd.cli.signals import stop_quietly_until_running
from daqd.core.system import require_linux


def command(duration: Duration = None) -> None:
    """Log a simulated furnace, and show what an MQTT subscriber gets.

    Needs no file and no instrument. Example: daqd demo --for 20s
    """
    require_linux()
    stop_quietly_until_running()
    from daqd.cli.durations import parse_for
    from daqd.service.demo import run_demo

    run_demo(parse_for(duration))
