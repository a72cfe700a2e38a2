"""The work of `daqd export`: a format, a destination, progress and notes."""

import contextlib
import sys
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from daqd.core.errors import DaqdError, UsageError
from daqd.export.delimited import csv_bytes
from daqd.export.destination import opened
from daqd.export.lines import scan_lines
from daqd.export.loops import Loops
from daqd.export.parquet import require_pyarrow, write_parquet
from daqd.export.readings import Request
from daqd.export.selection import Selection
from daqd.export.table import scan_table
from daqd.store.reader import Reader

_FORMATS = ("csv", "jsonl", "parquet")
_BY_SUFFIX = {f".{name}": name for name in _FORMATS}
_BY_SUFFIX |= {".ndjson": "jsonl", ".json": "jsonl", ".pq": "parquet"}
# The endings of other formats, by what to do instead.
_NOT_WRITTEN = {
    "use --excel, and a name that ends in .csv": ".xlsx .xlsm .xlsb .xls .ods .numbers",
    "pipe the export into a compressor": ".gz .tgz .bz2 .zip .xz .zst .lz4 .7z .rar .tar",
    "if it is a store that you want, use `daqd backup`": ".db .db3 .sqlite .sqlite3",
    "end the name in .csv, .jsonl or .parquet": (
        ".pdf .doc .docx .odt .rtf .ppt .pptx .html .htm .md .tex .png .jpg .jpeg .gif .svg .eps "
        ".tif .tiff .bmp .tdms .tdm .lvm .mat .h5 .hdf .hdf5 .nc .cdf .fits .mdf .mf4 .wav .root "
        ".npy .npz .pkl .pickle .feather .arrow .ipc .orc .avro .rds .rdata .sav .dta .opj .opju "
        ".tsv .tab .xml .yaml .yml .sql .mdb .accdb .dbf .duckdb .bson .msgpack .ipynb"
    ),
}
_EXCEL_ROWS = 1_048_576
_QUIET_S = 1.0  # a shorter run shows no progress


@dataclass(frozen=True)
class Output:
    target: Path | None  # None is standard output
    format: str
    excel: bool
    decimal_comma: bool


def choose_output(
    target: Path | None, format: str | None, excel: bool, decimal_comma: bool
) -> Output:
    target = None if target in (Path("-"), Path("/dev/stdout")) else target
    suffix = target.suffix.lower() if target else ""
    for remedy, endings in _NOT_WRITTEN.items():
        if format is None and suffix in endings.split():
            raise UsageError(
                f"daqd writes no {suffix} files: {remedy}. To keep this name, give --format"
            )
    format = _BY_SUFFIX.get(suffix, "csv") if format is None else format.lower()
    if format not in _FORMATS:
        raise UsageError(f'--format: "{format}" is not one of {", ".join(_FORMATS)}')
    if format != "csv" and (excel or decimal_comma):
        raise UsageError(f"--excel and --decimal-comma are for csv, not {format}")
    if format == "parquet":
        if target is None and sys.stdout.isatty():
            raise UsageError("Parquet is not text: give -o FILE")
        require_pyarrow()
    return Output(target, format, excel, decimal_comma)


def export_scans(reader: Reader, request: Request, output: Output) -> None:
    selection = Selection(reader, request)
    with opened(output.target) as file:
        steps = _write(selection, request, output, file)
        with contextlib.closing(steps):
            _run_with_progress(steps, selection, sys.stderr.isatty() and not file.isatty())
    _say(selection.notes(quality_shown=request.quality or output.format == "jsonl"))
    _say(
        f"this is the live scan {selection.scan}; for imported history, give --scan {scan}"
        for scan in selection.passed_over
    )
    if selection.loss:
        raise DaqdError(selection.loss)


def export_loops(reader: Reader, request: Request, output: Output) -> None:
    loops = Loops(reader, request)
    with opened(output.target) as file:
        for _ in _write(loops, request, output, file):
            pass
    _say(loops.notes())


def _write(
    source: Selection | Loops, request: Request, output: Output, file: BinaryIO
) -> Generator[None, None, None]:
    """Yields after each piece."""
    if output.format == "jsonl":
        pieces = source.lines() if isinstance(source, Loops) else scan_lines(source)
    else:
        table = source.table() if isinstance(source, Loops) else scan_table(source)
        if output.format == "parquet":
            yield from write_parquet(table, request.zone, file)
            return
        pieces = csv_bytes(table, request.zone, output.excel, output.decimal_comma)
    lines = 0
    for piece in pieces:
        file.write(piece)
        lines += piece.count(b"\n") if output.excel else 0
        yield
    if lines > _EXCEL_ROWS:
        _say([f"Excel opens only {_EXCEL_ROWS:,} of these {lines:,} rows: thin them with --every"])


def _run_with_progress(steps: Iterator[None], selection: Selection, visible: bool) -> None:
    show_at_s = time.monotonic() + _QUIET_S
    for _ in steps:
        if visible and time.monotonic() >= show_at_s:
            break
    else:
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(
            "Exporting", total=selection.rows_expected, completed=selection.rows_read
        )
        for _ in steps:
            bar.update(task, completed=selection.rows_read)


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"daqd: {note}", file=sys.stderr)
