"""Signs, in the columns that are not read, that some rows are no new trades or best quotes."""

from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import plain, words
from zerocast.stream.parsing.numbers import as_text

_WITHDRAWN = {"cancel", "cancelled", "canceled", "busted", "deleted", "suspicious", "correction"}
_DEPTHS = {"level", "depth", "booklevel", "depthlevel", "pricelevel"}
_CONDITIONS = {"cond", "condition", "conditions", "salecondition", "tradecondition"}


def note_unused(draft: Draft) -> None:
    """Warn of each such column whose values differ, unless `--columns` has dealt with it."""
    for place in draft.free:
        if concern := _concern(draft, draft.name(place)):
            role, text = concern
            if not draft.stated.settles(role) and as_text(draft.sample[place]).nunique() > 1:
                draft.tally.note(f"unused {role}", text)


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
