"""A market whose true parameters are known."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import ACM, InputError, ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.spec import require_count
from zerocast.stream import Config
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
        p_trade: The usual share of bars with a trade.
        p_move: The usual share of those in which the price moves.
        volume: The usual mean volume of a bar.
        sigma: The usual standard deviation of a bar's log return.
        spread: The mean spread in ticks.
        u_shape: How much busier the open and the close are than noon. 1 is a flat day.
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
        # The last term of omega offsets the mean of ln ε, so that μ stays near `volume`.
        omega = 0.04 * math.log(self.volume) + 0.06 * self.p_trade * (0.6 + math.log(self.p_trade))
        scale = {"omega": omega, "alpha1": 0.06, "alpha_zero1": 0.0, "beta1": 0.96}
        return scale | _zero_params(self.p_trade) | {"a": 0.8, "m": 2.0, "eta": 6.0}

    @property
    def return_params(self) -> dict[str, float]:
        scale = {"omega": 0.03 * self.sigma**2, "alpha1": 0.07, "beta1": 0.9}
        return scale | _zero_params(self.p_trade * self.p_move) | {"nu": 6.0}


def simulate_ticks(
    markets: Iterable[Market],
    *,
    days: int = 3,
    start: Any = "2024-03-04",
    session: str = "XNYS",
    interval: str = "15s",
    seed: int | None = None,
) -> pd.DataFrame:
    """Trades and quotes of some trading days, as the plain tick table in order of time."""
    require_count("days", days, 1, 100_000)
    config = Config(session=session, interval=interval)
    bars = _bars(config, to_stamp(start, resolved(config).zone), days)
    markets = list(markets)
    if not markets:
        raise InputError("give at least one Market")
    seeds = np.random.SeedSequence(seed).spawn(len(markets))
    frames = [_ticks(market, *bars, seed) for market, seed in zip(markets, seeds, strict=True)]
    ticks = pd.concat(frames).sort_values("ts", kind="stable", ignore_index=True)
    ticks["ts"] = as_datetimes(ticks["ts"].to_numpy(copy=True))
    return ticks[["ts", "symbol", "price", "size", "bid", "ask"]]


def _zero_params(p_nonzero: float) -> dict[str, float]:
    logit = math.log(p_nonzero / (1 - p_nonzero))
    return {"pi_omega": 0.05 * logit, "pi_rho1": 0.08, "pi_zeta1": 0.95}


def _bars(config: Config, start: int, days: int) -> tuple[Ints, Ints, Floats]:
    opens = np.unique(resolved(config).session.spans(start, start + (7 * days + 14) * DAY)[:, 2])
    opens = opens[opens >= start][:days]
    if len(opens) < days:
        raise InputError(f"the calendar does not have {days} trading days from that start")
    timeline, stretches = Timeline(config), []
    timeline.place(opens, opens)
    while stretch := timeline.upcoming(10**9):
        stretches.append(stretch[:3])
        timeline.close(stretch)
    starts, ends, time_of_day = map(np.concatenate, zip(*stretches, strict=True))
    return starts, ends, time_of_day


def _ticks(
    market: Market, starts: Ints, ends: Ints, time_of_day: Floats, seed: np.random.SeedSequence
) -> pd.DataFrame:
    size, rng = len(starts), np.random.default_rng(seed.spawn(1)[0])
    busy = 1 + (market.u_shape - 1) * (2 * time_of_day - 1) ** 2
    busy /= busy.mean()
    # From one seed, both models draw the same uniforms for their zeros. So a bar with no trade
    # all but always has a zero return already, and each series keeps its own law.
    volume = np.ceil(
        busy * _VOLUME.simulate(market.volume_params, size, np.random.default_rng(seed))
    )
    returns = _RETURNS.simulate(market.return_params, size, np.random.default_rng(seed))
    returns *= np.sqrt(busy) * (volume > 0)
    moves = (
        np.diff(market.price * np.exp(returns.cumsum()), prepend=market.price) / market.tick_size
    )
    moves = np.sign(returns) * np.maximum(np.rint(np.abs(moves)), 1)
    spreads = rng.geometric(1 / market.spread, size)
    prices = np.maximum(round(market.price / market.tick_size) + moves.cumsum(), spreads.max() + 1)
    bids = prices - rng.integers(0, spreads + 1)

    def rows(bars: Ints, earliest: float, **columns: Floats) -> pd.DataFrame:
        into_bar = (earliest + 0.3 * rng.random(len(bars))) * (ends - starts)[bars]
        stamps = starts[bars] + into_bar.astype(np.int64) // 1000 * 1000
        values = {name: column[bars] for name, column in columns.items()}
        return pd.DataFrame({"ts": stamps, "symbol": market.symbol, **values})

    def in_money(ticks: Floats) -> Floats:
        return np.round(ticks * market.tick_size, 12)

    requoted = (moves != 0) | (rng.random(size) < 0.3 * market.p_trade) | (np.arange(size) == 0)
    first_part = np.floor(volume * rng.random(size) * (rng.random(size) < market.p_trade))
    return pd.concat(
        [
            rows(np.flatnonzero(requoted), 0.0, bid=in_money(bids), ask=in_money(bids + spreads)),
            rows(np.flatnonzero(first_part), 0.3, price=in_money(prices), size=first_part),
            rows(np.flatnonzero(volume), 0.65, price=in_money(prices), size=volume - first_part),
        ]
    )
