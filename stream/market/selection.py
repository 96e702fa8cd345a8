"""Some symbols of a snapshot, so that each part of the engine can join its own from several."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models.common.arrays import Ints


class SymbolSelection(NamedTuple):
    """The symbols that one engine gives to a joined one.

    A part's `join` takes one for each engine, and returns a snapshot of its own format.

    Attributes:
        saved: The engine's snapshot, or a branch of it.
        new_slots: The slot in the joined engine, by that in this one. Both are in rising order.
        keeps: Whether a symbol is among them, or would be if it had a slot.
        is_leader: Whether this engine got farthest. What belongs to no symbol comes from it.
    """

    saved: Any
    new_slots: dict[int, int]
    keeps: Callable[[str], bool]
    is_leader: bool

    @property
    def slots(self) -> Ints:
        return np.array(list(self.new_slots), np.int64)

    def renumbered(self, slots: Ints) -> Ints:
        """The new slots, with -1 for a symbol that is left out."""
        return np.array([self.new_slots.get(slot, -1) for slot in slots.tolist()], np.int64)


def leader_of(selections: Sequence[SymbolSelection]) -> SymbolSelection:
    return next(each for each in selections if each.is_leader)


def under(selections: Sequence[SymbolSelection], key: str) -> list[SymbolSelection]:
    """The same symbols, in one branch of each snapshot."""
    return [each._replace(saved=each.saved[key]) for each in selections]


def joined_rows(selections: Sequence[SymbolSelection], axis: int = 0) -> Any:
    """Join lists or arrays with a row for each symbol, or tables of those."""
    first = selections[0].saved
    if isinstance(first, dict):
        return {key: joined_rows(under(selections, key), axis) for key in first}
    if isinstance(first, list):
        return [each.saved[slot] for each in selections for slot in each.new_slots]
    return np.concatenate([each.saved.take(each.slots, axis) for each in selections], axis)


def joined_entries(selections: Sequence[SymbolSelection]) -> Iterator[dict[str, Any]]:
    """Join lists of tables that each have a `slot`."""
    for each in selections:
        for entry in each.saved:
            if entry["slot"] in each.new_slots:
                yield entry | {"slot": each.new_slots[entry["slot"]]}
