"""An order, cut into slices that follow the market's volume."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats
from zerocast.models.common.spec import suggest
from zerocast.stream.forecast.columns import PROFILE_COLUMNS
from zerocast.stream.forecast.output import Forecast

_UNTIL_ANOTHER_DAY = pd.Timedelta(hours=12)
_SLICE = ["slice_start", "slice_end", "kind"]


def vwap_schedule(
    profiles: pd.DataFrame | Forecast,
    quantity: float,
    *,
    bars: pd.DataFrame | None = None,
    symbol: str | None = None,
    start: Any = None,
    end: Any = None,
    traded: float = 0.0,
    done: float = 0.0,
    lot: float = 1.0,
    auction: bool = True,
) -> pd.DataFrame:
    """Cut an order into five-minute slices, so that it pays about the market's VWAP.

    By the end of a slice, the order should have done the share that the market has by then:

        (volume so far + expected in this slice) / (volume so far + expected until the end)

    Each slice is decided when it begins, from the latest forecast, and never trades backward.

    Args:
        profiles: Rows of `profiles.parquet`, or one forecast of the horizon `close`.
        quantity: The whole order. It is negative for a sale.
        bars: Rows of `bars.parquet`. With them, the schedule is revised at each slice, as far as
            they reach. Without them, it is the plan that stood at `start`.
        symbol: Which one, if the rows have several.
        start: No slice begins before it. By default, the order begins with the last day's first
            forecast. A time without a zone is in UTC.
        end: No slice ends after it. It lies on the same day, and is by default the close.
        traded: The market's volume while the order was being worked before `start`.
        done: How much of the order was filled by `start`, with the order's sign.
        lot: Slices are whole multiples of this, but for the last. With 0 they are not rounded.
        auction: Whether to take part in the closing auction, if the symbol has one.

    Returns:
        A row for each slice, with its `start`, `end` and `kind`, the market's `expected_volume` and
        the `volume` that came, the order's `quantity`, and the `cumulative` quantity.

    Raises:
        InputError: There is no forecast for that symbol and time, or a number is out of range.

    Examples:
        >>> from zerocast.replay import Market, backtest, simulate_ticks
        >>> hour = "10:00-11:00 UTC"
        >>> ticks = simulate_ticks([Market("A")], days=2, session=hour, seed=1)
        >>> result = backtest(ticks, session=hour, horizons=["close"], quotes=None)
        >>> schedule = vwap_schedule(result.profiles, 5_000, bars=result.bars, lot=100)
        >>> len(schedule), float(schedule["quantity"].sum())
        (12, 5000.0)
    """
    _check_amounts(quantity, traded, done, lot)
    table = _as_table(profiles) if isinstance(profiles, Forecast) else profiles
    table = _of_one_order(table, symbol, _moment(start, "start"), _moment(end, "end"), auction)
    if bars is None:
        table = table[table["start"] == table["start"].min()]
    slices = table.loc[table["start"] == table["start"].min(), _SLICE].reset_index(drop=True)
    means = table.pivot(index="start", columns="slice_start", values="volume_mean")
    means = means.reindex(slices["slice_start"], columns=slices["slice_start"], method="ffill")
    came = np.full(len(slices), np.nan)
    if bars is not None:
        came = _volumes_in(slices, bars[bars["symbol"] == table["symbol"].iloc[0]])
    shares, expected = revised_shares(means.to_numpy(), came, traded)

    cumulative = abs(quantity) * shares
    if lot:
        cumulative = np.round(cumulative / lot) * lot
    cumulative = np.clip(cumulative, abs(done), abs(quantity))
    cumulative[-1] = abs(quantity)
    sign = math.copysign(1.0, quantity)
    return slices.set_axis(["start", "end", "kind"], axis=1).assign(
        expected_volume=expected,
        volume=came,
        quantity=sign * np.diff(cumulative, prepend=abs(done)) + 0.0,
        cumulative=sign * cumulative + 0.0,
    )


class Shares(NamedTuple):
    """For each slice: the share of the order to have done by its end, and its expected volume."""

    cumulative: Floats
    expected: Floats


def revised_shares(means: Floats, came: Floats, traded: float = 0.0) -> Shares:
    """The rule of `vwap_schedule`.

    Args:
        means: In row k, the volume that is expected in each slice when slice k begins.
        came: Each slice's volume. Where it is NaN, the expected one stands in.
        traded: The volume before the first.
    """
    expected = np.diagonal(means)
    ahead = np.triu(np.nan_to_num(means)).sum(axis=1)
    so_far = traded + np.append(0.0, np.where(np.isnan(came), expected, came).cumsum()[:-1])
    return Shares(np.maximum.accumulate((so_far + expected) / (so_far + ahead)), expected)


def _check_amounts(quantity: float, traded: float, done: float, lot: float) -> None:
    if not (math.isfinite(quantity) and quantity):
        raise InputError(f"quantity must be a number other than 0, not {quantity!r}")
    if not 0 <= done / quantity <= 1:
        raise InputError(f"done must lie between 0 and the quantity, {quantity:g}, not {done!r}")
    for name, value in (("traded", traded), ("lot", lot)):
        if not 0 <= value < math.inf:
            raise InputError(f"{name} must not be negative, and it is {value!r}")


def _moment(given: Any, name: str) -> pd.Timestamp | None:
    try:
        return None if given is None else pd.to_datetime(given, utc=True)
    except (ValueError, TypeError):
        raise InputError(f"{name} must be a time, not {given!r}") from None


def _as_table(forecast: Forecast) -> pd.DataFrame:
    if not forecast.get("volume_profile"):
        raise InputError("a schedule needs a forecast of the horizon 'close' that has a volume")

    def rows() -> Iterator[tuple[Any, ...]]:
        ends = [*map(pd.Timestamp, forecast["volume_profile_ends"])]
        starts = [forecast.start, *ends[:-1]]
        for first, last, mean in zip(starts, ends, forecast["volume_profile"], strict=True):
            yield first, last, "continuous", mean
        if forecast["auction_volume_mean"] is not None:
            yield ends[-1], ends[-1], "auction", forecast["auction_volume_mean"]

    head = (forecast["symbol"], forecast.start)
    return pd.DataFrame([(*head, *row) for row in rows()], columns=PROFILE_COLUMNS)


def _of_one_order(
    table: pd.DataFrame,
    symbol: str | None,
    start: pd.Timestamp | None,
    end: pd.Timestamp | None,
    auction: bool,
) -> pd.DataFrame:
    """The rows of one symbol, and of the slices from `start` until `end`."""
    if lacking := [name for name in PROFILE_COLUMNS if name not in table]:
        raise InputError(f"the profiles lack the column {lacking[0]!r}")
    known = table["symbol"].unique().tolist()
    if not known:
        raise InputError("there are no profiles; the horizon 'close' gives them")
    if symbol is None and len(known) > 1:
        raise InputError(f"the profiles are of {len(known):,} symbols; name one")
    if symbol is not None and symbol not in known:
        raise InputError(f"there are no profiles of {symbol!r}; {suggest(symbol, known)}")
    table = table[table["symbol"] == (symbol or known[0])]

    closes = table.groupby("start")["slice_end"].transform("max")
    start = table["start"][closes == closes.max()].min() if start is None else start
    is_later = (table["slice_start"] >= start) & (closes > start)
    if not is_later.any():
        raise InputError(f"the last slice begins at {table['slice_start'].max()}, before the start")
    close = closes[is_later].min()
    end = close if end is None else end
    if end - close >= _UNTIL_ANOTHER_DAY:
        raise InputError(f"an order must end on the day that it starts, which closes at {close}")
    is_kept = is_later & (closes == close) & (table["slice_end"] <= end)
    # The forecast in force is the last that was made by the time the first slice begins.
    is_first = is_kept & (table["slice_start"] == table["slice_start"][is_kept].min())
    is_kept &= table["start"] >= table["start"][is_first].max()
    is_kept &= auction | (table["kind"] != "auction")
    if not is_kept.any():
        raise InputError(f"no slice lies between the start and the end, {end}")
    return table[is_kept].sort_values(["start", "slice_start"])


def _volumes_in(slices: pd.DataFrame, bars: pd.DataFrame) -> Floats:
    """NaN for an auction, and for a slice that has a missing bar or is not yet over."""
    volumes = np.full(len(slices), np.nan)
    bars = bars[bars["start"].between(slices["slice_start"].min(), slices["slice_end"].max())]
    for row, (first, last, kind) in enumerate(slices.itertuples(index=False)):
        own = bars[(bars["start"] >= first) & (bars["end"] <= last)]
        if kind == "continuous" and (own["end"] == last).any() and not own["missing"].any():
            volumes[row] = own["volume"].sum()
    return volumes
