"""What the parts print: Markdown, so that it can be pasted into docs/performance.md."""

from collections.abc import Sequence


def heading(text: str) -> None:
    print(f"\n## {text}\n", flush=True)


def table(*rows: Sequence[str]) -> None:
    """The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        print(f"| {' | '.join(map(str.ljust, row, widths))} |")
    print(flush=True)


def goal(text: str, measured: str, met: bool) -> None:
    print(f"- Goal: {text}. Measured: {measured}. **{'met' if met else 'NOT MET'}**", flush=True)


def megabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e6:,.0f} MB"
