"""The time between trades, from a history of ticks."""

import warnings

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Ints, Mask
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.session import Session, Span, time_of_day
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.market.times import HOUR, SECOND, as_datetimes, parse_duration
from zerocast.stream.parsing.frames import ticks_of


def trade_durations(
    ticks: pd.DataFrame, session: str, *, resolution: str | None = None, tz: str | None = None
) -> pd.DataFrame:
    """Measure the time from each trade to the next of its symbol, for `ZeroAugmentedACD`.

    Trades with one stamp give durations of zero. No duration spans a close or a lunch break, so
    the last trade before one has no row. Quotes are passed over.

    Args:
        ticks: Rows of `ts, symbol, price, size, bid, ask`, in any order.
        session: The trading hours, as in `Config`: a calendar such as "XNYS", hours in a zone, or
            "24x7" for a market that never closes.
        resolution: A step such as "1s", to which stamps are rounded down before they are
            subtracted. The burst of trades that one order sets off then gives zeros. Without
            it, gaps of a millisecond can bend a fit so far that it misjudges waits of seconds.
        tz: The zone of stamps that state none. The default is the session's.

    Returns:
        A row for each duration, oldest first, indexed by `start`, the earlier trade's stamp in UTC.
        The columns are `symbol`, `duration` in seconds, and the earlier trade's `time_of_day`.
        A duration that begins or ends at a row which cannot be read is NaN.

    Raises:
        InputError: An argument cannot be read, or no trade lies within the hours.

    Warns:
        UserWarning: Some trades lie outside the hours, or some rows cannot be read.

    Examples:
        >>> times = ["2024-03-04 15:59:50"] * 2 + ["2024-03-04 15:59:58", "2024-03-05 09:30:01"]
        >>> ticks = pd.DataFrame({"ts": pd.to_datetime(times), "price": 10.0, "size": 100})
        >>> trade_durations(ticks, "09:30-16:00 America/New_York")["duration"].tolist()
        [0.0, 8.0]
    """
    if not isinstance(session, str):
        raise InputError(f"session must be a calendar, hours in a zone or '24x7', not {session!r}")
    step = 1 if resolution is None else parse_duration(resolution, "resolution")
    if not 0 < step <= HOUR:
        raise InputError(f"resolution must be above 0 and 1h at most, not {resolution!r}")
    config = Config(session=session, tz=tz)
    trades, is_unread = _trades(ticks_of(ticks, config).in_order())
    spans, is_open = _spans_of(resolved(config).session, trades.ts)
    if not is_open.any():
        raise InputError(f"none of the {len(trades):,} trades lies within the hours {session!r}")
    if not is_open.all():
        outside = np.count_nonzero(~is_open)
        warnings.warn(f"{outside:,} trades outside the hours were left out", stacklevel=2)

    # Each trade and the next of its symbol, where the market stayed open between them.
    rows = np.flatnonzero(is_open)
    rows = rows[np.argsort(trades.code[rows], kind="stable")]
    earlier = rows[:-1]
    later = rows[1:]
    is_unbroken = _is_unbroken(resolved(config).session, trades.ts[earlier], trades.ts[later])
    is_pair = is_unbroken & (trades.code[earlier] == trades.code[later])
    by_time = np.argsort(earlier[is_pair])
    earlier = earlier[is_pair][by_time]
    later = later[is_pair][by_time]

    starts = trades.ts[earlier]
    seconds = (trades.ts[later] // step - starts // step) * step / SECOND
    columns = {
        "symbol": np.array(trades.symbols, object)[trades.code[earlier]],
        "duration": np.where(is_unread[earlier] | is_unread[later], np.nan, seconds),
        "time_of_day": time_of_day(Span(*spans[earlier].T), starts, starts),
    }
    return pd.DataFrame(columns, as_datetimes(starts).rename("start"))


def _trades(ticks: Ticks) -> tuple[Ticks, Mask]:
    """The rows that are trades or may have been, and which of them cannot be read.

    A trade needs only a stamp, a symbol and a price of some kind, since spreads trade below zero.
    """
    faults = ticks.faults()
    has_no_place = faults["bad_stamp"] | faults["no_symbol"]
    is_unread = faults["no_price_or_quote"]
    unread = np.count_nonzero(has_no_place | is_unread)
    if unread:
        warnings.warn(
            f"{unread:,} rows cannot be read; where they have a stamp and a symbol, "
            "the durations beside them are NaN",
            stacklevel=3,
        )
    kept = (ticks.is_trade | is_unread) & ~has_no_place
    if not kept.any():
        raise InputError("the ticks hold no trades")
    return ticks[kept], is_unread[kept]


def _spans_of(session: Session, stamps: Ints) -> tuple[Ints, Mask]:
    """The last `Span` that opened by each of some sorted stamps, and whether it is still open."""
    spans = session.spans(int(stamps[0]), int(stamps[-1]))
    if not len(spans):
        return spans, np.zeros(len(stamps), np.bool_)
    spans = spans[np.maximum(spans[:, 0].searchsorted(stamps, "right") - 1, 0)]
    each = Span(*spans.T)
    return spans, (each.open <= stamps) & (stamps < each.close)


def _is_unbroken(session: Session, starts: Ints, ends: Ints) -> Mask:
    """Whether no close lies between two stamps. A day that ends as the next begins has none."""
    if not len(starts):
        return np.zeros(0, np.bool_)
    spans = Span(*session.spans(int(starts.min()), int(ends.max())).T)
    closes = np.setdiff1d(spans.close, spans.open)
    return closes.searchsorted(starts, "right") == closes.searchsorted(ends, "right")
