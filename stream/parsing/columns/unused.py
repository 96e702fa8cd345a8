"""Signs, in the columns that are not read, that some rows are no new trades or best quotes."""

from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import NAMES, plain, words
from zerocast.stream.parsing.numbers import as_text

_WITHDRAWN = {"cancel", "cancelled", "canceled", "busted", "deleted", "suspicious", "correction"}
_OF_ORDERS = {"add", "insert", "modify", "delete", "order", "snap", "snapshot", "set", "delta"}
_DEPTHS = {"level", "depth", "booklevel", "depthlevel", "pricelevel"}
_CONDITIONS = {"cond", "condition", "conditions", "salecondition", "tradecondition"}


def note_unused(draft: Draft) -> None:
    """Warn of each such column whose values differ, unless `--columns` has dealt with it."""
    _note_orders(draft)
    for place in draft.free:
        if concern := _concern(draft, draft.name(place)):
            role, text = concern
            if not draft.stated.settles(role) and as_text(draft.sample[place]).nunique() > 1:
                draft.tally.note(f"unused {role}", text)


def _note_orders(draft: Draft) -> None:
    """A log of orders, or of a book's levels, has a price and a size in each row too."""
    if not draft.has("price") or draft.has("type") or draft.stated.settles("type"):
        return
    for place in draft.free:
        if plain(draft.header[place]) not in NAMES["type"]:
            continue
        values = {plain(value) for value in draft.sample[place].iloc[:200].unique()}
        if found := sorted(values & _OF_ORDERS):
            draft.tally.note(
                "kinds",
                f"every price is read as a trade, though {draft.name(place)} says {found[0]}, as "
                "in a log of orders; use the file of trades, or confirm with --columns type=-",
            )


def _concern(draft: Draft, name: str) -> tuple[str, str] | None:
    if words(name) & _WITHDRAWN:
        return "cancelled", (
            f"the column {name} is not read, so the rows that it marks count too; use --columns "
            f"cancelled={name} to leave them out, or cancelled=- to keep them"
        )
    if plain(name) in _DEPTHS and draft.has("bid"):
        return "depth", (
            f"every row is read as the best quote, whatever its {name}; keep only the top one"
        )
    if plain(name) in _CONDITIONS and draft.has("price"):
        return "condition", (
            f"every trade sets the price, whatever its {name}; use --columns condition={name} if "
            "it holds the letters of the American tapes, or condition=- if not"
        )
    return None
