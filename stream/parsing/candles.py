"""Ready-made bars as the few trades that give the same open, high, low, close and volume."""

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats, Ints
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.session import Session
from zerocast.stream.market.times import DAY, HOUR, NO_TIME, SECOND
from zerocast.stream.parsing.block import Block

_ROUNDING = 1e-9
_A_SPLIT = 1.2
_STEPS_THAT_SHOW_A_LENGTH = 10


def _steps(stamps: Ints, codes: Ints) -> Ints:
    known = stamps != NO_TIME
    stamps, codes = stamps[known], codes[known]
    order = np.lexsort((stamps, codes))
    steps = np.diff(stamps[order])[np.diff(codes[order]) == 0]
    return steps[steps > 0]


def bar_length(stamps: Ints, codes: Ints) -> int:
    """The longest that fits the stamps' steps, and at most a day. 0 if they do not tell."""
    if not len(steps := _steps(stamps, codes)):
        return 0
    # Summer time and half days bring two daily stamps closer.
    if steps.min() >= 20 * HOUR:
        return DAY
    lengths, counts = np.unique(steps, return_counts=True)
    return int(lengths[0] if 2 * counts[0] > len(steps) else np.gcd.reduce(steps))


def misfit(stamps: Ints, codes: Ints) -> str | None:
    """A warning, if the bars seem to cover more time than they are given."""
    if len(steps := _steps(stamps, codes)) < _STEPS_THAT_SHOW_A_LENGTH:
        return None
    if steps.min() > 4 * DAY:
        return "its rows are a week or more apart, but each is read as the bar of one day"
    if steps.min() < 20 * HOUR and (steps == bar_length(stamps, codes)).mean() < 0.01:
        return (
            "its bars have no one length, like those of a number of trades or a volume, and all "
            "of each counts at its stamp"
        )
    return None


def is_one_day(stamps: Ints, session: Session) -> bool:
    """As in a file with the daily bars of a whole market, all stamped at its midnight."""
    if len(stamps) < 2 or stamps.min() < stamps.max():
        return False
    local = pd.Timestamp(int(stamps[0]), tz="UTC").tz_convert(session.zone)
    return bool(local == local.normalize())


def duration_text(length: int) -> str:
    units = {"d": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 10**6}
    name = next((name for name, unit in units.items() if length % unit == 0), "ms")
    return f"{length / units[name]:g}{name}"


def require_whole_bars(length: int, config: Config, option: str) -> None:
    if length and not resolved(config).is_daily and resolved(config).interval_ns % length:
        text = duration_text(length)
        raise InputError(
            f"the table holds bars of {text}, which make no bars of {config.interval}; use "
            f"{option}{text}{', or a multiple' * (length < DAY)}"
        )


def within_trading_days(dates: Ints, session: Session) -> Ints:
    """The open of the day that closes on each date. Where none does, a moment that is closed."""
    stamps = np.full(len(dates), NO_TIME)
    if not (known := dates != NO_TIME).any():
        return stamps
    dates = dates[known]
    spans = session.spans(int(dates.min()) - DAY, int(dates.max()) + 2 * DAY)
    opens = dict(
        zip(local_dates(spans[:, 3] - 1, session).tolist(), spans[:, 2].tolist(), strict=True)
    )
    noons = pd.DatetimeIndex((dates + DAY // 2).view("M8[ns]")).tz_localize(
        session.zone, False, "shift_forward"
    )
    stamps[known] = [
        opens.get(*pair) for pair in zip(dates.tolist(), noons.asi8.tolist(), strict=True)
    ]
    return stamps


def local_dates(stamps: Ints, session: Session) -> Ints:
    times = pd.DatetimeIndex(stamps.view("M8[ns]"), tz="UTC").tz_convert(session.zone)
    return np.asarray(times.tz_localize(None).normalize().asi8)


def as_trades(block: Block, *, has_volume: bool) -> tuple[Ints, dict[str, Floats]]:
    """The row that each trade comes from, and its values. A bar that is left out gives one."""
    close, volume = block.number("close"), block.number("size")
    first = np.where(np.isnan(block.number("open")), close, block.number("open"))
    top, bottom = np.maximum(first, close), np.minimum(first, close)
    high, low = np.fmax(block.number("high"), top), np.fmin(block.number("low"), bottom)
    quoted = (block.number("bid") > 0) | (block.number("ask") > 0)
    idle = np.isnan(close) | ((volume == 0) & (high == low) & has_volume)
    block.leave_out(idle & ~quoted, "empty_bars")
    wrong = block.number("high") < top * (1 - _ROUNDING)
    wrong |= block.number("low") > bottom * (1 + _ROUNDING)
    if (wrong := wrong & block.kept).any():
        block.tally.notes.setdefault(
            "range",
            "some bars open or close beyond their high or low, which were widened; the first is "
            f"at {block.place(np.argmax(wrong))}",
        )
    block.leave_out((low <= 0) & ~idle, "bad_price")
    block.leave_out(volume < 0, "bad_size")
    _note_splits(block)

    needed = np.column_stack([high > low, high > top, low < bottom, np.ones(len(close), np.bool_)])
    needed[idle | ~block.kept, :3] = False
    # Powers of two add up to the volume exactly, and keep a whole volume whole.
    share = np.exp2(np.floor(np.log2(np.where(volume > 0, volume, 4) / 4))) * (volume > 0)
    share = np.where((volume % 1 == 0) & (volume >= needed.sum(axis=1)), np.ceil(share), share)
    rest, nothing = volume - share * needed[:, :3].sum(axis=1), np.full(len(close), np.nan)
    columns = {
        "price": (first, high, low, np.where(idle, np.nan, close)),
        "size": (share, share, share, rest),
        **{side: (nothing, nothing, nothing, block.number(side)) for side in ("bid", "ask")},
    }
    return np.nonzero(needed)[0], {k: np.column_stack(v)[needed] for k, v in columns.items()}


def _note_splits(block: Block) -> None:
    close, adjusted = block.number("close"), block.number("adjusted")
    rows = np.flatnonzero((close > 0) & (adjusted > 0))
    jumps = np.abs(np.diff(np.log(adjusted[rows] / close[rows]))) > np.log(_A_SPLIT)
    if "symbol" in block.cells:
        jumps &= np.diff(block.distinct("symbol")[0][rows]) == 0
    if jumps.any():
        place = block.place(rows[np.argmax(jumps)])
        block.tally.notes.setdefault(
            "splits",
            f"the adjusted close shows a split near {place}, and prices are "
            "read unadjusted; list it in the setting splits",
        )
