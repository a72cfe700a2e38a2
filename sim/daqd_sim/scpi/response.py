"""The replies to one program message."""


class Response:
    """Joins them with semicolons. A reply may come in parts, which can leave before it ends."""

    def __init__(self) -> None:
        self.begun = False
        self._unsent = bytearray()
        self._within_reply = False

    def add(self, part: str | bytes, *, ends_reply: bool = True) -> None:
        if self.begun and not self._within_reply:
            self._unsent += b";"
        self._unsent += part.encode("latin-1") if isinstance(part, str) else part
        self.begun, self._within_reply = True, not ends_reply

    def take(self) -> bytes:
        data = bytes(self._unsent)
        self._unsent.clear()
        return data
