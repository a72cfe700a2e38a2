from typing import Annotated

import typer

from daqd.cli.options import AsJson, ConfigPath, End, OfSimulation, Start, StorePath, Zone
from daqd.core.errors import UsageError
from daqd.core.wording import printable


def command(
    config: ConfigPath = None,
    as_json: AsJson = False,
    kinds: Annotated[
        list[str] | None, typer.Option("--kind", metavar="KIND", help="Only these, such as gap.")
    ] = None,
    start: Start = None,
    end: End = None,
    tz: Zone = None,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Print the event record, oldest first.

    Example: daqd events --kind gap --from 2d
    """
    from daqd.config.locate import locate_source
    from daqd.core.event_kinds import check_kinds
    from daqd.core.jsontext import dumps
    from daqd.core.times import to_datetime
    from daqd.core.when import parse_range, parse_zone
    from daqd.store.reader import reading

    zone, wanted = parse_zone(tz), {kind for listed in kinds or () for kind in listed.split(",")}
    try:
        check_kinds(wanted)
    except ValueError as error:
        raise UsageError(f"--kind: {error}") from None
    with reading(locate_source(config, store, sim).store) as reader:
        for _, event in reader.events(0, *parse_range(start, end, zone)):
            if wanted and event.kind not in wanted:
                continue
            if as_json:
                print(dumps(event.as_dict()).decode())
                continue
            text = printable(event.message)
            if event.kind == "gap":
                text = "{count} missed, {from} to {to}: ".format_map(event.details) + text
            time = to_datetime(event.time_us).astimezone(zone).isoformat(" ", "seconds")
            print(f"{time}  {event.kind:<10} {event.source:<10} {text}")
