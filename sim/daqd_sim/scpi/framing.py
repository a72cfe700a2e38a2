"""Finds where one program message ends and the next begins."""

import re

_LANDMARK = re.compile(rb"""\n|'[^'\n]*'?|"[^"\n]*"?|#[0-9]""")
_LF = b"\n"


class Framer:
    """A message ends at LF or END, but an LF inside a block is data."""

    def __init__(self, *, has_end: bool) -> None:
        self._has_end = has_end
        self.pending = bytearray()

    def feed(self, data: bytes, end: bool = False) -> list[bytes]:
        """The messages that `data` completes, without their terminators."""
        self.pending += data
        messages = []
        while (length := self._first_length(end)) is not None:
            messages.append(bytes(self.pending[:length]))
            del self.pending[: length + 1]
        return messages

    def _first_length(self, end: bool) -> int | None:
        pending = self.pending
        at = 0
        while match := _LANDMARK.search(pending, at):
            at = match.end()
            if match[0] == _LF:
                return match.start()
            if match[0] == b"#0" and self._has_end:
                return len(pending) - pending.endswith(_LF) if end else None
            if match[0].startswith(b"#"):
                digits = int(match[0][1:])
                if (length := pending[at : at + digits]).isdigit():
                    at += digits + int(length)
        return len(pending) if end and pending else None
