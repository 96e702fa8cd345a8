"""A market whose true parameters are known."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import ACM, InputError, ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.common.spec import require_count
from zerocast.stream import Config
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.timeline import Timeline
from zerocast.stream.market.times import DAY, as_datetimes, to_stamp

_VOLUME = ZeroAugmentedMEM(zeros=ACM())
_RETURNS = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")


@dataclass(frozen=True)
class Market:
    """One simulated symbol, anywhere from thin to liquid.

    Volume is a `ZeroAugmentedMEM(zeros=ACM())` with `volume_params`, rounded up to whole shares.
    Returns are a `ZeroAdjustedGARCH(zeros=ACM(), innovations="t")` with `return_params`, rounded
    to a non-zero number of ticks. Quotes bracket the last price.

    Args:
        symbol: Its name.
        p_trade: The usual share of bars with a trade.
        p_move: The usual share of those in which the price moves.
        volume: The usual mean volume of a bar.
        sigma: The usual standard deviation of a bar's log return.
        price: The first price.
        tick_size: The price step.
        spread: The mean spread in ticks.
        u_shape: How much busier the open and the close are than noon. 1 is a flat day.

    Raises:
        InputError: A share does not lie between 0 and 1, the spread is below one tick, or another
            figure is not positive.

    Examples:
        >>> Market("THIN", p_trade=0.2).volume_params["beta1"]
        0.96
    """

    symbol: str
    _: KW_ONLY
    p_trade: float = 0.7
    p_move: float = 0.5
    volume: float = 1000.0
    sigma: float = 3e-4
    price: float = 50.0
    tick_size: float = 0.01
    spread: float = 2.0
    u_shape: float = 3.0

    def __post_init__(self) -> None:
        if not (0 < self.p_trade < 1 and 0 < self.p_move < 1):
            raise InputError("p_trade and p_move must lie between 0 and 1")
        if min(self.volume, self.sigma, self.price, self.tick_size, self.u_shape) <= 0:
            raise InputError("volume, sigma, price, tick_size and u_shape must be positive")
        if self.spread < 1:
            raise InputError("spread must be at least 1 tick")

    @property
    def volume_params(self) -> dict[str, float]:
        """The true parameters of its volumes, before the time-of-day curve."""
        # The last term of omega offsets the mean of ln ε, so that μ stays near `volume`.
        omega = 0.04 * math.log(self.volume) + 0.06 * self.p_trade * (0.6 + math.log(self.p_trade))
        scale = {"omega": omega, "alpha1": 0.06, "alpha_zero1": 0.0, "beta1": 0.96}
        return scale | _zero_params(self.p_trade) | {"a": 0.8, "m": 2.0, "eta": 6.0}

    @property
    def return_params(self) -> dict[str, float]:
        """The true parameters of its returns, before the time-of-day curve."""
        scale = {"omega": 0.03 * self.sigma**2, "alpha1": 0.07, "beta1": 0.9}
        return scale | _zero_params(self.p_trade * self.p_move) | {"nu": 6.0}


def simulate_ticks(
    markets: Iterable[Market],
    *,
    days: int = 3,
    start: str | datetime = "2024-03-04",
    session: str = "XNYS",
    interval: str = "15s",
    correlation: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate the trades and quotes of some trading days.

    Args:
        markets: One for each symbol.
        days: The number of trading days.
        start: The first day is the first that opens at or after this date or time.
        session: The trading hours, as in the setting `session`.
        interval: The length of the bars that follow the markets' models.
        correlation: That of any two symbols' returns over a long time, before they are rounded
            to ticks. So much of each variance comes from one common factor, with which a price
            catches up whenever it moves. Above 0, `return_params` describe only the rest.
        seed: The same seed gives the same ticks. With None, each call differs.

    Returns:
        The columns `ts, symbol, price, size, bid, ask`, in order of time. A row is a trade or a
        quote.

    Raises:
        InputError: There is no market, an argument is invalid, or the calendar ends too soon.

    Examples:
        >>> ticks = simulate_ticks([Market("A"), Market("B", p_trade=0.1)], days=1, seed=1)
        >>> trades = ticks.dropna(subset="price")["symbol"].value_counts()
        >>> bool(trades["A"] > 5 * trades["B"])
        True
    """
    require_count("days", days, 1, 100_000)
    config = resolved(Config(session=session, interval=interval))
    bars = _bar_times(config, to_stamp(start, config.zone), days)
    markets = list(markets)
    if not markets:
        raise InputError("give at least one Market")
    if not 0 <= correlation <= 1:
        raise InputError(f"correlation must be from 0 to 1, not {correlation!r}")
    *seeds, common_seed = np.random.SeedSequence(seed).spawn(len(markets) + 1)
    factor = _Factor.simulate(correlation, len(bars.starts), common_seed) if correlation else None
    frames = [_ticks(market, bars, factor, own) for market, own in zip(markets, seeds, strict=True)]
    ticks = pd.concat(frames).sort_values("ts", kind="stable", ignore_index=True)
    ticks["ts"] = as_datetimes(ticks["ts"].to_numpy(copy=True))
    return ticks[["ts", "symbol", "price", "size", "bid", "ask"]]


def _zero_params(p_nonzero: float) -> dict[str, float]:
    """An ACM(1, 1) whose logit reverts to that of `p_nonzero`."""
    logit = math.log(p_nonzero / (1 - p_nonzero))
    return {"pi_omega": 0.05 * logit, "pi_rho1": 0.08, "pi_zeta1": 0.95}


class _BarTimes(NamedTuple):
    starts: Ints
    ends: Ints
    time_of_day: Floats


class _Factor(NamedTuple):
    """What all symbols share: its part of their variances, and its return in each bar."""

    share: float
    returns: Floats

    @classmethod
    def simulate(cls, share: float, size: int, seed: np.random.SeedSequence) -> "_Factor":
        busy = Market("", p_trade=0.999, p_move=0.999)
        returns = _RETURNS.simulate(busy.return_params, size, np.random.default_rng(seed))
        return cls(share, returns / busy.sigma)

    def mixed_into(self, own: Floats, sigmas: Floats) -> Floats:
        """Each move also brings what the factor has done since the move before."""
        moves = np.flatnonzero(own)
        common = np.zeros(len(own))
        common[moves] = np.diff((sigmas * self.returns).cumsum()[moves], prepend=0.0)
        return math.sqrt(1 - self.share) * own + math.sqrt(self.share) * common


def _bar_times(config: ResolvedConfig, start: int, days: int) -> _BarTimes:
    # Even a market that opens once a week has enough days in this span.
    spans = config.session.spans(start, start + (7 * days + 14) * DAY)
    opens = np.unique(spans[:, 2])
    opens = opens[opens >= start][:days]
    if len(opens) < days:
        raise InputError(f"the calendar does not have {days} trading days from that start")
    timeline = Timeline(config.session, config.interval_ns, lateness=0)
    timeline.place(opens, opens)
    ranges = []
    while bars := timeline.upcoming(10**9):
        ranges.append(bars)
        timeline.close(bars)
    return _BarTimes(
        starts=np.concatenate([each.starts for each in ranges]),
        ends=np.concatenate([each.ends for each in ranges]),
        time_of_day=np.concatenate([each.time_of_day for each in ranges]),
    )


def _volumes_and_moves(
    market: Market, time_of_day: Floats, factor: _Factor | None, seed: np.random.SeedSequence
) -> tuple[Floats, Floats]:
    """Each bar's volume in whole shares, and its price change in whole ticks."""
    size = len(time_of_day)
    activity = 1 + (market.u_shape - 1) * (2 * time_of_day - 1) ** 2
    activity /= activity.mean()
    # From one seed, both models draw the same uniforms for their zeros. So a bar with no trade
    # all but always has a zero return already, and each series keeps its own law.
    volume = _VOLUME.simulate(market.volume_params, size, np.random.default_rng(seed))
    volume = np.ceil(activity * volume)
    returns = _RETURNS.simulate(market.return_params, size, np.random.default_rng(seed))
    returns *= np.where(volume > 0, np.sqrt(activity), 0.0)
    if factor is not None:
        returns = factor.mixed_into(returns, market.sigma * np.sqrt(activity))
    prices = market.price * np.exp(returns.cumsum())
    in_ticks = np.diff(prices, prepend=market.price) / market.tick_size
    return volume, np.sign(returns) * np.maximum(np.rint(np.abs(in_ticks)), 1)


def _ticks(
    market: Market, bars: _BarTimes, factor: _Factor | None, seed: np.random.SeedSequence
) -> pd.DataFrame:
    """In each bar, up to one quote and then up to two trades at the same price."""
    size = len(bars.starts)
    rng = np.random.default_rng(seed.spawn(1)[0])
    volume, moves = _volumes_and_moves(market, bars.time_of_day, factor, seed)

    # In ticks. The floor under the price keeps every bid positive.
    spreads = rng.geometric(1 / market.spread, size)
    prices = np.maximum(round(market.price / market.tick_size) + moves.cumsum(), spreads.max() + 1)
    bids = prices - rng.integers(0, spreads + 1)

    has_quote = (moves != 0) | (rng.random(size) < 0.3 * market.p_trade)
    has_quote[0] = True
    first_size = np.floor(volume * rng.random(size))
    has_two_trades = rng.random(size) < market.p_trade
    first_size = np.where(has_two_trades, first_size, 0.0)

    def rows(has_row: Mask, earliest: float, **columns: Floats) -> pd.DataFrame:
        """Their stamps are whole microseconds, from the share `earliest` of the bar on."""
        lengths = (bars.ends - bars.starts)[has_row]
        into_bar = (earliest + 0.3 * rng.random(len(lengths))) * lengths
        stamps = bars.starts[has_row] + into_bar.astype(np.int64) // 1000 * 1000
        values = {name: column[has_row] for name, column in columns.items()}
        return pd.DataFrame({"ts": stamps, "symbol": market.symbol, **values})

    def in_money(ticks: Floats) -> Floats:
        return np.round(ticks * market.tick_size, 12)

    return pd.concat(
        [
            rows(has_quote, 0.0, bid=in_money(bids), ask=in_money(bids + spreads)),
            rows(first_size > 0, 0.3, price=in_money(prices), size=first_size),
            rows(volume > 0, 0.65, price=in_money(prices), size=volume - first_size),
        ]
    )
