from daqd.cli.options import ConfigPath, Duration, OfSimulation, StorePath

_REFRESH_S = 0.5


def command(
    config: ConfigPath = None,
    duration: Duration = None,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Show a live table until Ctrl-C. Into a pipe, print a line for each new reading.

    Example: daqd tail -c furnace.toml
    """
    import contextlib
    import time

    from rich.console import Console
    from rich.live import Live

    from daqd.analysis.amounts import format_value
    from daqd.cli.display import render
    from daqd.cli.durations import parse_for
    from daqd.config.locate import named_store
    from daqd.service.client import daemon_store, site_status

    store_path = named_store(config, store, sim) or daemon_store(config, sim)
    console = Console()
    end_s = time.monotonic() + (parse_for(duration) or float("inf"))
    shown: dict[str, str] = {}
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        table = console.is_terminal and stack.enter_context(
            Live(console=console, auto_refresh=False)
        )
        while time.monotonic() < end_s:
            status = site_status(store_path)
            if table:
                table.update(render(status), refresh=True)
            for name, one in () if table else status["channels"].items():
                if shown.get(name) != one["time"]:
                    shown[name] = one["time"]
                    value = format_value(one["value"], one["unit"], one.get("decimals"))
                    print(one["time"], name, value, one["quality"], sep="\t", flush=True)
            time.sleep(_REFRESH_S)
