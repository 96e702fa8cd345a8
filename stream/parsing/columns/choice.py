"""Which column holds what: by the user's word, the vendor's, the names, and last the values."""

from collections.abc import Sequence

import pandas as pd

from zerocast.stream.parsing.columns import checks
from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import (
    BAR_PRICES,
    PRICES,
    QUOTE_SIZES,
    TIMES,
    plain,
    usual_columns,
)
from zerocast.stream.parsing.columns.stated import parse_columns
from zerocast.stream.parsing.columns.time_parts import choose_times, find_unnamed_time, has_time
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.rules.marks import marking_column
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.vendors.layout import VendorLayout

_ANY_PRICE = ("price", "bid", "ask", "close")
_ESSENTIAL = (*TIMES, *PRICES, "symbol", "size", "total")


def choose_columns(
    header: Sequence[str],
    sample: pd.DataFrame,
    layout: VendorLayout,
    option: str | None,
    tally: Tally,
) -> Draft:
    """Give each column its role.

    Args:
        header: The columns' names.
        sample: The first rows.
        layout: The vendor's, or `TABLE`.
        option: The text of `--columns`.
        tally: Gets a note for each guess.

    Raises:
        Unclear: No column gives the time or a price, or two might.
    """
    draft = Draft(header, sample, parse_columns(option, header), tally)
    may_guess = not draft.stated.is_complete and not layout.order
    if not draft.stated.is_complete:
        _take_names(draft, layout)
    _take_stated(draft)
    choose_times(draft)
    if may_guess:
        find_unnamed_time(draft)
        checks.check_quotes(draft)
    _choose_prices(draft)
    if not has_time(draft) or not (draft.has(*_ANY_PRICE) or _holds_volumes_alone(draft)):
        raise _lacking(draft)
    if may_guess:
        checks.check_qualifiers(draft)
        checks.check_sizes(draft, layout)
        checks.check_venue(draft, layout)
        _require_single(draft)
        _find_marks(draft, layout)
    _note_choices(draft)
    return draft


def _take_names(draft: Draft, layout: VendorLayout) -> None:
    if layout.order:
        draft.columns = layout.places(len(draft.header))
        return
    found, suggested = usual_columns(tuple(draft.header))
    draft.columns = found | suggested
    draft.guessed = dict(suggested)
    draft.drop("type")  # It is known by what it holds.
    names = [plain(name) for name in draft.header]
    for role, own in layout.roles.items():
        draft.drop(role)
        draft.guessed.pop(role, None)
        if name := next((name for name in own.split() if name in names), None):
            _assign(draft, role, names.index(name))


def _take_stated(draft: Draft) -> None:
    stated = draft.stated
    draft.drop(*stated.given, *stated.denied)
    if "price" in stated.given:
        draft.drop(*BAR_PRICES)
    if "size" in stated.given:
        draft.drop("total", "more_size")
    if "total" in stated.given:
        draft.drop("size")
    draft.drop(*[role for role, at in draft.columns.items() if at in stated.given.values()])
    draft.columns |= stated.given


def _assign(draft: Draft, role: str, place: int) -> None:
    draft.drop(*[other for other, at in draft.columns.items() if at == place])
    draft.columns[role] = place


def _choose_prices(draft: Draft) -> None:
    """Trades or bars. Beside a trade, open, high and low may be those of the day so far."""
    if draft.has("price") and "close" not in draft.stated.given:
        if _are_bars_with_a_last_price(draft):
            draft.columns.setdefault("close", draft.columns["price"])
        else:
            draft.drop(*BAR_PRICES)
    if draft.has("close"):
        draft.drop("price")
    elif draft.has("adjusted") and not draft.has("open"):
        draft.move("adjusted", "close")
    else:
        draft.drop(*BAR_PRICES)
    if draft.has("bid", "ask") and not draft.has("price", "close"):
        draft.drop("size", "total")
    if not draft.has("bid", "ask"):  # Beside trades alone, they are the volumes at each side.
        draft.drop(*QUOTE_SIZES)


def _are_bars_with_a_last_price(draft: Draft) -> bool:
    if not {"open", "high", "low"} <= draft.columns.keys():
        return False
    if not draft.has("ts", "hour"):
        return True
    opens = as_text(draft.cells("open"))
    before = opens.groupby(draft.codes(len(opens), "symbol")).shift().fillna(opens)
    return bool((opens != before).mean() > 0.1)


def _holds_volumes_alone(draft: Draft) -> bool:
    """As in a study of volume curves. A column called size or amount is of trades."""
    if not draft.has("size"):
        return False
    return "price" in draft.stated.denied or plain(draft.name_of("size")) in ("volume", "vol")


def _require_single(draft: Draft) -> None:
    names = [plain(name) for name in draft.header]
    for role, place in draft.columns.items():
        name = names[place]
        alike = draft.header.count(draft.header[place]) if len(name) == 1 else names.count(name)
        is_checked = role in draft.stated.given or draft.is_guess(role)
        if name and alike > 1 and role in _ESSENTIAL and not is_checked:
            raise Unclear(
                f"two columns are named {name}",
                f"choose by number, as in --columns {role}={place + 1}; symbols side by side need "
                "a file each, or rows with a column of symbols",
            )


def _find_marks(draft: Draft, layout: VendorLayout) -> None:
    is_settled = draft.stated.settles("type") or layout.roles.keys() & {"type", "action"}
    if draft.has("price") and not is_settled:
        place = marking_column(draft.header, draft.sample, draft.free, draft.tally)
        if place is not None:
            draft.columns["type"] = place


def _note_choices(draft: Draft) -> None:
    stated, tally = draft.stated, draft.tally
    guesses = [f"{draft.name_of(role)} as {role}" for role in draft.guessed if draft.is_guess(role)]
    if guesses and not (stated.given or stated.denied):
        tally.note("names", f"took {', '.join(guesses)}; --columns can confirm or change that")
    unused = ", ".join(map(draft.name, draft.free))[:100]
    lacks_size = not draft.has("size", "total") and not stated.settles("size")
    if unused and lacks_size and draft.has("price", "close"):
        tally.note("size", f"found no size; if it is among {unused}, use --columns size=NAME")
    if unused and not draft.has(*_ANY_PRICE) and not stated.settles("price"):
        tally.note(
            "price",
            f"found volumes and no price; if one is among {unused}, use --columns price=NAME, "
            "and if not, price=-",
        )
    ignored = [role for role, place in stated.given.items() if place in draft.free]
    if ignored and not stated.is_complete:
        tally.note(
            "ignored roles",
            f"--columns gives {', '.join(ignored)}, which the other columns leave no use for; "
            "take away the role that it should replace, as in ts=-",
        )


def _lacking(draft: Draft) -> Unclear:
    if not any(draft.header):
        row = ", ".join(map(str, draft.sample.iloc[0]))[:100] if len(draft.sample) else ""
        return Unclear(
            f"its {len(draft.header)} columns have no names, and fit no known layout "
            f"(first row: {row})",
            "list their roles, as in --columns ts,price,size, with _ for one to skip",
        )
    if has_time(draft):
        remedy = "name the price, or bid and ask as in --columns price=NAME"
    else:
        remedy = "name the ts as in --columns ts=NAME"
    found = ", ".join(draft.header)[:200]
    return Unclear(f"ticks need a column ts, and price or bid and ask; found {found}", remedy)
