from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.options import ConfigPath, End, OfSimulation, Start, StorePath, output_path
from daqd.core.errors import UsageError


def command(
    config: ConfigPath = None,
    scan: Annotated[
        str | None, typer.Option("--scan", metavar="S", help="Default: the only live one.")
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channels", metavar="A,B", help="Names, ranges' names or patterns: 'tc*'."),
    ] = None,
    start: Start = None,
    end: End = None,
    tz: Annotated[
        str | None,
        typer.Option(
            "--tz",
            metavar="ZONE",
            help="Read and write times in this zone, such as Europe/Berlin, +01:00 or local. "
            "Default: read in the PC's, write in UTC.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="csv|jsonl|parquet", help="Default: as -o ends, else csv."
        ),
    ] = None,
    target: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", parser=output_path, help="Default: standard output."
        ),
    ] = None,
    every: Annotated[
        str | None,
        typer.Option("--every", metavar="TIME", help="Thin to the mean, min and max of each step."),
    ] = None,
    quality: Annotated[bool, typer.Option("--quality", help="Add quality columns.")] = False,
    good_only: Annotated[
        bool, typer.Option("--good-only", help="Leave suspect values empty.")
    ] = False,
    uncertainty: Annotated[
        bool, typer.Option("--uncertainty", help="Add each value's uncertainty (k = 2).")
    ] = False,
    raw: Annotated[
        bool, typer.Option("--raw", help="Volts, ohms and block temperatures instead.")
    ] = False,
    reprocess: Annotated[
        bool, typer.Option("--reprocess", help="Recompute from raw values, with this config.")
    ] = False,
    loops: Annotated[
        bool, typer.Option("--loops", help="Thermocouples' loop resistances instead.")
    ] = False,
    excel: Annotated[bool, typer.Option("--excel", help="CSV as a spreadsheet opens it.")] = False,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="Write 20,5 and separate with semicolons.")
    ] = False,
    sim: OfSimulation = False,
    store: StorePath = None,
) -> None:
    """Write stored scans as CSV, JSON Lines or Parquet. The store is never changed.

    Example: daqd export --scan oven --from 2h --every 1min -o oven.csv
    """
    from daqd.config.document import document_of
    from daqd.config.load import load_config
    from daqd.config.locate import locate_source
    from daqd.core.when import parse_range, parse_zone
    from daqd.export.bins import parse_every_us
    from daqd.export.destination import check_target
    from daqd.export.files import choose_output, export_loops, export_scans
    from daqd.export.readings import Request
    from daqd.export.zones import Zone
    from daqd.store.reader import reading

    thinned = every is not None
    if loops and (raw or reprocess or thinned or quality or good_only or uncertainty):
        raise UsageError("--loops goes only with options that choose channels, times and format")
    if uncertainty and (raw or thinned):
        raise UsageError("--uncertainty is that of single readings: leave out --raw and --every")
    zone, output = parse_zone(tz), choose_output(target, format, excel, decimal_comma)
    patterns = [name.strip() for listed in channels or () for name in listed.split(",")]
    if channels and not any(patterns):
        raise UsageError("--channels names no channel")
    source = locate_source(config, store, sim)
    reprocess_with = load_config(config, sim) if reprocess else None
    config = reprocess_with.path if reprocess_with else source.config
    request = Request(
        scan,
        [pattern for pattern in patterns if pattern],
        *parse_range(start, end, zone),
        raw=raw,
        reprocess_with=reprocess_with,
        uncertainty=uncertainty,
        quality=quality,
        good_only=good_only,
        every_us=parse_every_us(every),
        document=document_of(config) if config else None,
        zone=None if tz is None else Zone(zone),
    )
    if output.target:
        check_target(output.target, source.store, config)
    with reading(source.store) as reader:
        (export_loops if loops else export_scans)(reader, request, output)
