"""A guess from a column's name, checked against its values."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.stream.parsing.columns.draft import Draft
from zerocast.stream.parsing.columns.names import (
    CONTRACT_TERMS,
    VOLUME_WORDS,
    may_be_size,
    plain,
    words,
)
from zerocast.stream.parsing.numbers import as_text
from zerocast.stream.parsing.vendors.layout import VendorLayout

_FEWEST_STEPS = 10
_VALUES_OF_A_FLAG = 3
_TICK_COUNTS = ("tickvol", "tickvolume")
_FAR_FOR_A_GUESS = 2
_FAR_FOR_A_USUAL_NAME = 20


def check_quotes(draft: Draft) -> None:
    """A bid or an ask lies near the price. One that does not is an order's number, or a size."""
    price = next((role for role in ("price", "close") if draft.has(role)), None)
    for side in ("bid", "ask"):
        if not draft.has(side) or side in draft.stated.given:
            continue
        name = draft.name_of(side)
        if draft.is_guess(side) and _is_text(draft, side):
            draft.drop(side)
        elif price and _are_far_apart(draft, price, side):
            if draft.is_guess(price) and not draft.is_guess(side):
                draft.drop(price)
                return
            if not draft.is_guess(side):
                draft.tally.note(
                    f"far {side}",
                    f"{name} lies far from the price, and is not read as a quote; "
                    f"--columns {side}={name} insists, and {side}=- confirms",
                )
            draft.drop(side)


def _is_text(draft: Draft, role: str) -> bool:
    is_filled = (as_text(draft.cells(role).iloc[:100]) != "").any()
    return bool(is_filled and np.isnan(draft.numbers_of(role)).all())


def _are_far_apart(draft: Draft, price: str, side: str) -> bool:
    prices = draft.numbers_of(price)
    quotes = draft.numbers_of(side)
    is_guess = draft.is_guess(side) or draft.is_guess(price)
    if (prices > 0).sum() < (1 if is_guess else _FEWEST_STEPS):
        return False
    # Trades and quotes may have rows of their own, so each quote meets its symbol's last price.
    symbols = draft.codes(len(prices), "symbol", *CONTRACT_TERMS)
    last = pd.Series(np.where(prices > 0, prices, np.nan)).groupby(symbols).ffill().to_numpy()
    both = (last > 0) & (quotes > 0)
    limit = _FAR_FOR_A_GUESS if is_guess else _FAR_FOR_A_USUAL_NAME
    distances = np.abs(np.log(quotes[both] / last[both]))
    return bool(both.any() and (distances > np.log(limit)).mean() > 0.8)


def check_qualifiers(draft: Draft) -> None:
    """Some names of columns that qualify a row also have a meaning that does not."""
    guessed = draft.columns.keys() - draft.stated.given.keys()
    # A count of cancelled orders is no flag, and only an option's ex-date is its expiry.
    if "cancelled" in guessed and as_text(draft.cells("cancelled")).nunique() > _VALUES_OF_A_FLAG:
        draft.drop("cancelled")
    is_ex_date = "expiry" in guessed and plain(draft.name_of("expiry")) == "exdate"
    if is_ex_date and not draft.has("strike"):
        draft.drop("expiry")


def check_sizes(draft: Draft, layout: VendorLayout) -> None:
    """Find the column that holds the amount traded, and see whether it is a running total."""
    is_stated = draft.stated.settles("size") or "total" in draft.stated.given
    if is_stated or "total" in layout.roles or not draft.has("price", "close"):
        return
    if not draft.has("price"):  # A bar's total is its volume.
        if draft.has("total") and not draft.has("size"):
            draft.move("total", "size")
        draft.drop("total")
    _prefer_base_volume(draft)
    _prefer_filled(draft)
    if not draft.stated.settles("total"):
        _find_running_total(draft)


def _prefer_base_volume(draft: Draft) -> None:
    """Of `Volume BTC` and `Volume USD`, take the one that the price turns into the other."""
    size = draft.columns.get("size")
    places = [place for place in draft.free if may_be_size(draft.header[place])]
    if size is not None:
        places = [at for at in places if plain(draft.header[at]) == plain(draft.header[size])]
        places.append(size)
    if len(places) != 2:
        return
    prices = draft.numbers_of("price" if draft.has("price") else "close")
    first, second = (draft.numbers(place) for place in places)
    rows = (prices > 0) & (first > 0) & (second > 0)
    if not rows.any():
        return
    ratios = np.log(second[rows] / first[rows])
    misfits = [np.median(np.abs(sign * ratios - np.log(prices[rows]))) for sign in (1, -1)]
    if min(misfits) < 0.1:
        draft.columns["size"] = draft.guessed["size"] = places[int(np.argmin(misfits))]


def _prefer_filled(draft: Draft) -> None:
    """A size is not all zeros while a filled one stands beside it."""
    if draft.has("size") and (np.abs(draft.numbers_of("size")) > 0).any():
        return
    for place in draft.free:
        name = draft.name(place)
        is_count = plain(name) in _TICK_COUNTS
        if not (is_count or (draft.has("size") and may_be_size(name))):
            continue
        values = draft.numbers(place)
        if (values > 0).any() and (is_count or len(np.unique(values[values > 0])) > 1):
            empty = f"{draft.name_of('size')} is empty" if draft.has("size") else "it has no size"
            what = ", which counts changes of price," if is_count else ""
            draft.tally.note(
                "size",
                f"{empty}, so {name}{what} is read as the volume; --columns size=NAME can "
                "confirm or change that",
            )
            draft.columns["size"] = place
            return


def _find_running_total(draft: Draft) -> None:
    if draft.has("total") and _often_falls(_steps(draft, draft.columns["total"])):
        if not draft.has("size"):
            draft.move("total", "size")
        draft.drop("total")
    if draft.has("size") and _only_rises(_steps(draft, draft.columns["size"])):
        _doubt_size(draft)
    elif draft.has("price") and not draft.has("total"):
        for place in draft.free:
            is_volume = words(draft.header[place]) & VOLUME_WORDS and may_be_size(draft.name(place))
            if is_volume and _only_rises(_steps(draft, place)):
                draft.columns["total"] = place
    if draft.has("total") and draft.has("size"):
        draft.drop("total" if _lists_every_trade(draft) else "size")


def _doubt_size(draft: Draft) -> None:
    name = draft.name_of("size")
    is_of_one_trade = bool(words(name) & {"size", "last", "trade"})
    if is_of_one_trade or not draft.has("price"):
        draft.tally.note(
            "cumulative",
            f"{name} hardly ever falls, like a running total, but is read as each row's own; "
            f"--columns total={name} takes differences, and size={name} confirms",
        )
        return
    draft.move("size", "total")
    draft.tally.note(
        "cumulative",
        f"{name} hardly ever falls, and is read as a running total; --columns total={name} "
        f"confirms that, and size={name} reads it as the size of each trade",
    )


def _lists_every_trade(draft: Draft) -> bool:
    """And is no series of snapshots, which repeat the last trade and skip others."""
    steps = _steps(draft, draft.columns["total"])
    sizes = draft.numbers_of("size")
    rows = ~np.isnan(steps) & (sizes > 0)
    return bool(np.isclose(steps[rows], sizes[rows]).sum() >= 0.95 * rows.sum())


def _steps(draft: Draft, place: int) -> Floats:
    """The change since the symbol's row before, in the direction in which most values move."""
    values = draft.numbers(place)
    symbols = draft.codes(len(values), "symbol", "venue", *CONTRACT_TERMS)
    known = ~np.isnan(values)
    by_symbol = pd.Series(values[known]).groupby(symbols[known])
    steps = np.full(len(values), np.nan)
    steps[known] = by_symbol.diff()
    if (steps < 0).sum() > (steps > 0).sum():  # The newest row may come first.
        steps[known] = by_symbol.diff(-1)
    return steps


def _only_rises(steps: Floats) -> bool:
    return bool((steps > 0).sum() > max(_FEWEST_STEPS, 20 * (steps < 0).sum()))


def _often_falls(steps: Floats) -> bool:
    return bool((steps < 0).sum() > max(2, (steps > 0).sum() / 4))


def check_venue(draft: Draft, layout: VendorLayout) -> None:
    """Keep the venue only if each has quotes or a running total of its own."""
    if not draft.has("venue") or "venue" in draft.stated.given:
        return
    if not draft.has("total") and not _has_own_quotes(draft):
        draft.drop("venue")
    elif "venue" not in layout.roles and _books_would_cross(draft):
        name = draft.name_of("venue")
        draft.drop("venue")
        draft.tally.note(
            "venue",
            f"one book for each {name} would often be crossed, so every quote is taken for the "
            f"market's best; --columns venue=- confirms that, and venue={name} keeps them apart",
        )


def _has_own_quotes(draft: Draft) -> bool:
    if draft.has("close"):
        return False
    if not draft.has("bid", "ask"):
        return draft.has("price") and _may_be_marked(draft)
    if _sides_name_their_venues(draft):
        return False
    if not draft.has("price"):
        return True
    if draft.has("action"):
        return bool((as_text(draft.cells("action")) != "T").any())
    # Quotes that come only beside trades are the market's at the time.
    quoted = draft.numbers_of("bid" if draft.has("bid") else "ask") > 0
    return not quoted.any() or bool((quoted & ~(draft.numbers_of("price") > 0)).any())


def _may_be_marked(draft: Draft) -> bool:
    """Whether some prices are marked as bids."""
    texts = [place for place in draft.free if draft.sample[place].dtype.kind == "O"]
    marks = {plain(cell) for at in texts for cell in draft.sample[at].iloc[:100].dropna().unique()}
    return bool(marks & {"bid", "bestbid", "bidbest"})


def _sides_name_their_venues(draft: Draft) -> bool:
    """A bid of one venue beside an ask of another is the market's best already."""
    venues = [
        as_text(draft.sample[place])
        for place in draft.free
        if (own := words(draft.header[place])) & {"bid", "ask", "offer"}
        and own & {"exchange", "ex", "venue"}
    ]
    if len(venues) != 2:
        return False
    return bool(((venues[0] != venues[1]) & (venues[0] != "") & (venues[1] != "")).any())


def _books_would_cross(draft: Draft) -> bool:
    """As they do if the column only says which venue last changed the market's best quotes."""
    if not (draft.has("bid") and draft.has("ask")) or draft.cells("venue").nunique() < 2:
        return False
    bids, asks = draft.numbers_of("bid"), draft.numbers_of("ask")
    symbols = draft.codes(len(bids), "symbol", *CONTRACT_TERMS)
    venues = draft.codes(len(bids), "venue")
    rows = (symbols == np.bincount(symbols).argmax()) & (bids > 0) & (asks > 0)
    if rows.sum() < 5 * _FEWEST_STEPS:
        return False
    quotes = pd.DataFrame({"venue": venues[rows], "bid": bids[rows], "ask": asks[rows]})
    books = quotes.pivot(columns="venue").ffill()
    return bool((books["bid"].max(axis=1) > books["ask"].min(axis=1)).mean() > 0.1)
