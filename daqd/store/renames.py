"""A channel's `was`: under which names its history is stored."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import orjson

from daqd.config.document import channels_in
from daqd.core.records import Layout
from daqd.state.keys import CONFIG
from daqd.store.reader import Reader


def _declared(document: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    return {each.name: each.former_names for each in channels_in(document) if each.former_names}


class Renames:
    def __init__(self, former: Mapping[str, Sequence[str]] = {}) -> None:
        """`former` gives each renamed channel's earlier names, the latest first."""
        self._former = former
        self._all_former = set(itertools.chain(*former.values()))

    @staticmethod
    def of(reader: Reader, document: Mapping[str, Any] | None = None) -> "Renames":
        """By this config, or else the last that ran. Stored ones tell of still earlier names."""
        if document is None:
            document = orjson.loads(reader.memory(CONFIG.spelling).recall(CONFIG) or "{}")
        if not (present := _declared(document)):
            return Renames()
        earlier = {n: was for stored in reader.configs() for n, was in _declared(stored).items()}
        former = {}
        for name, names in present.items():
            chain = list(names)
            for link in chain:  # which grows as it is walked
                chain += [was for was in earlier.get(link, ()) if was not in (name, *chain)]
            former[name] = chain
        return Renames(former)

    def without(self, names: Collection[str]) -> "Renames":
        """For someone who asks for a former name itself."""
        return Renames(
            {
                name: [was for was in chain if was not in names or was in self._former]
                for name, chain in self._former.items()
            }
        )

    def stored_names(self, name: str) -> list[str]:
        return [name, *self._former.get(name, ())]

    def names_in(self, layout: Layout) -> tuple[str, ...]:
        """Its channels, as they are called now."""
        if self._all_former.isdisjoint(layout.channels):
            return layout.channels
        # A name may have been given to another channel since. Rows from after the rename say so.
        then = _declared(orjson.loads(layout.config))
        new_names = {}
        for name, chain in self._former.items():
            if set(then.get(name, ())).isdisjoint(chain):
                found = [was for was in chain if was in layout.channels]
                if found and found[0] not in new_names:
                    new_names[found[0]] = name
        staying = set(layout.channels) - new_names.keys()
        return tuple(
            was if new_names.get(was, was) in staying else new_names[was] for was in layout.channels
        )
