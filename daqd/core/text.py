"""Text files as editors and spreadsheets save them."""

import codecs
import io
from typing import BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark is a prefix of this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What ° and µ are in every Windows Latin code page. Any other high byte depends on the page.
_SAME_IN_WINDOWS_PAGES = frozenset(b"\xb0\xb5")
_ASCII = bytes(range(128))
_CHUNK_BYTES = 1 << 18


class CodePageError(ValueError):
    """Text in an 8-bit or East Asian code page, which the file does not name."""


def find_encoding(file: BinaryIO, *, may_be_cut: bool = False) -> str:
    """Reads the file through, in constant memory. A ValueError says what to do.

    With `may_be_cut`, it may end in the middle of a character.
    """
    head = file.read(200)
    wide = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if wide is None and head.count(0) * 10 > len(head):
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if (line := _first_bad_line(file, wide or "utf-8", may_be_cut)) is None:
        return wide or "utf-8"
    fault = f"line {line} is not {(wide or 'utf-8').upper()}: save the file as UTF-8"
    if wide:
        raise ValueError(fault)
    file.seek(0)
    while chunk := file.read(_CHUNK_BYTES):
        if not set(chunk.translate(None, _ASCII)) <= _SAME_IN_WINDOWS_PAGES:
            raise CodePageError(fault)
    return "cp1252"


def _first_bad_line(file: BinaryIO, encoding: str, may_be_cut: bool) -> int | None:
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while chunk := file.read(_CHUNK_BYTES):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=not may_be_cut)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    return None


def decode(data: bytes) -> str:
    """Returns the text with LF line ends, or raises a ValueError that says what to do."""
    text = data.decode(find_encoding(io.BytesIO(data)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
