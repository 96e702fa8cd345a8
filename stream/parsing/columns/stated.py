"""The option `--columns`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from zerocast.models import InputError
from zerocast.models.common.spec import suggest
from zerocast.stream.parsing.columns.names import NAMES, ROLES, Columns, plain

_SKIPPED = ("", "-", "_")


@dataclass(frozen=True)
class Stated:
    """What a user has said about the columns.

    Attributes:
        given: The roles that were given to a column.
        denied: The roles that no column is to have.
        is_complete: Whether all columns were listed, so that nothing is left to guess.
    """

    given: Columns = field(default_factory=dict)
    denied: frozenset[str] = frozenset()
    is_complete: bool = False

    def settles(self, role: str) -> bool:
        return self.is_complete or role in self.given or role in self.denied


def parse_columns(text: str | None, header: Sequence[str]) -> Stated:
    """Read a list such as `ts,price,_,size`, or choices such as `price=Last,size=4,type=-`."""
    if not text:
        return Stated()
    entries = [entry.strip() for entry in text.split(",")]
    is_list = not any("=" in entry for entry in entries)
    if is_list and len(entries) > len(header):
        raise InputError(f"--columns lists {len(entries)} columns, and there are {len(header)}")
    given: Columns = {}
    denied: set[str] = set()
    for place, entry in enumerate(entries):
        word, _, name = (part.strip() for part in entry.partition("="))
        if is_list and word in _SKIPPED:
            continue
        role = _role(word.lower())
        if role in given or role in denied:
            raise InputError(f"--columns gives {role} twice")
        if name == "-":
            denied.add(role)
        else:
            given[role] = place if is_list else _place(name, header)
    return Stated(given, frozenset(denied), is_list)


def _role(word: str) -> str:
    """A role may be called by any usual name of its column."""
    if word in ROLES:
        return word
    for role, usual in NAMES.items():
        if plain(word) in usual:
            return role
    raise InputError(f"--columns: no role {word!r}; {suggest(word, ROLES)}")


def _place(name: str, header: Sequence[str]) -> int:
    if name in header:
        return header.index(name)
    name = name.lower()
    names = [each.strip().lower() for each in header]
    if name in names:
        return names.index(name)
    if name.isdecimal() and 0 < int(name) <= len(header):
        return int(name) - 1
    raise InputError(f"--columns: no column {name!r}; {suggest(name, names[:30])}")
