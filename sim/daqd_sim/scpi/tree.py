"""The commands that an instrument knows, by every spelling."""

import inspect
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from typing import TypeAlias

from daqd_sim.scpi.errors import ScpiError
from daqd_sim.scpi.params import short_form
from daqd_sim.scpi.replies import Reply
from daqd_sim.scpi.syntax import Command

Handler: TypeAlias = Callable[..., Reply | Awaitable[Reply]]

_NODE = re.compile(r"(\[?):?([*\w]+):?\]?")


@dataclass
class _Entry:
    handler: Handler

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.handler)


@dataclass
class _Node:
    children: dict[str, "_Node"] = field(default_factory=dict)
    entries: dict[bool, _Entry] = field(default_factory=dict)  # by whether it is the query


class CommandTree:
    """Handlers by pattern, written as in a manual: `[SENSe:]VOLTage[:DC]:NPLCycles?`.

    A handler gets one Param for each parameter, and its signature says how many it takes. If it
    has a parameter named `channels`, a final channel list goes there. It may be a coroutine.
    """

    def __init__(self) -> None:
        self._root = _Node()

    def add(self, handlers: Mapping[str, Handler]) -> None:
        """A later handler replaces an earlier one of the same pattern."""
        for pattern, handler in handlers.items():
            entry = _Entry(handler)
            for mnemonics in _spellings(pattern):
                node = self._root
                for mnemonic in mnemonics:
                    short = short_form(mnemonic)
                    child = node.children.get(short) or _Node()
                    node.children[short] = node.children[mnemonic.upper()] = child
                    node = child
                node.entries[pattern.endswith("?")] = entry

    async def run(self, command: Command, refused: Sequence[str] = ()) -> Reply:
        """A header in `refused` is unknown, by that spelling and by every other."""
        entry = self._find(command.nodes, command.query)
        if entry is None or any(self._names(header, entry) for header in refused):
            raise ScpiError(-113)
        params = list(command.params)
        named = {}
        if "channels" in entry.signature.parameters and params and params[-1].is_channel_list:
            named["channels"] = params.pop().channels()
        check_arguments(entry.signature, params, named)
        reply = entry.handler(*params, **named)
        return await reply if inspect.isawaitable(reply) else reply

    def _find(self, names: Sequence[str], query: bool) -> _Entry | None:
        node = self._root
        for name in names:
            if name not in node.children:
                return None
            node = node.children[name]
        return node.entries.get(query)

    def _names(self, header: str, entry: _Entry) -> bool:
        query = header.endswith("?")
        return any(self._find(names, query) is entry for names in _header_spellings(header))


def check_arguments(
    signature: inspect.Signature, params: Sequence[object], named: Mapping[str, object]
) -> None:
    for bind, number in ((signature.bind_partial, -108), (signature.bind, -109)):
        try:
            bind(*params, **named)
        except TypeError:
            raise ScpiError(number) from None


def spells(text: str, pattern: str) -> bool:
    """Whether `text` is one of the ways to write `pattern`."""
    nodes = text.strip().upper().split(":")
    return any(
        len(nodes) == len(mnemonics)
        and all(n in (m.upper(), short_form(m)) for n, m in zip(nodes, mnemonics, strict=True))
        for mnemonics in _spellings(pattern)
    )


@lru_cache(maxsize=256)
def _header_spellings(header: str) -> list[list[str]]:
    return list(_spellings(header.upper()))


def _spellings(pattern: str) -> Iterator[list[str]]:
    options = [(name, "") if bracket else (name,) for bracket, name in _NODE.findall(pattern)]
    for names in product(*options):
        yield [name for name in names if name]
