"""Text files as editors and spreadsheets save them."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark is a prefix of this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What ° and µ are in every Windows Latin code page. Any other high byte depends on the page.
_SAME_IN_WINDOWS_PAGES = frozenset(b"\xb0\xb5")


def decode(data: bytes) -> str:
    """Returns the text with LF line ends, or raises a ValueError that says what to do."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not {byte for byte in data if byte > 127} <= _SAME_IN_WINDOWS_PAGES:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {(encoding or 'utf-8').upper()}: save the file as UTF-8"
            ) from None
        text = data.decode("cp1252")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
