"""A thin market whose true risk is known: correlated random walks that are seldom traded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SESSION = "10:00-14:00 UTC"
BARS_A_DAY = 960
_PRICE = 100.0


@dataclass(frozen=True)
class ThinMarket:
    """Each symbol trades in a bar with the chance `p_trade`, at its bid or at its ask.

    `sigma` is a bar's, and `half_spread` is a share of the price.
    """

    symbols: int = 6
    correlation: float = 0.6
    p_trade: float = 0.1
    sigma: float = 3e-4
    half_spread: float = 2e-4

    @property
    def names(self) -> list[str]:
        return [f"S{number}" for number in range(self.symbols)]

    def ticks(self, days: int, seed: int) -> pd.DataFrame:
        """Its trades. It shows no quotes, so the mid cannot be seen."""
        rng = np.random.default_rng(seed)
        prices, has_trade = self._trades(days * BARS_A_DAY, rng)
        opens = pd.bdate_range("2024-01-08 10:00", periods=days, tz="UTC", normalize=False)
        seconds = np.tile(15 * np.arange(BARS_A_DAY) + 7, days)
        stamps = opens.repeat(BARS_A_DAY) + pd.to_timedelta(seconds, "s")
        bar, symbol = np.nonzero(has_trade)
        columns = {
            "ts": stamps[bar],
            "symbol": np.array(self.names)[symbol],
            "price": (_PRICE * np.exp(prices[bar, symbol])).round(3),
            "size": np.ceil(rng.lognormal(5, 1, len(bar))),
        }
        return pd.DataFrame(columns)

    def true_var(self, weights: np.ndarray, bars: int, levels: np.ndarray) -> np.ndarray:
        """Of the change in last prices, for these amounts of money, from three million bars."""
        prices, has_trade = self._trades(3_000_000, np.random.default_rng(0))
        last = pd.DataFrame(np.where(has_trade, prices, np.nan)).ffill().dropna().to_numpy()
        return -np.quantile((last[bars:] - last[:-bars]) @ weights, levels)

    def _trades(self, bars: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The log price at which each symbol would trade in each bar, and whether it does."""
        shape = (bars, self.symbols)
        common = np.sqrt(self.correlation) * rng.standard_normal((bars, 1))
        steps = common + np.sqrt(1 - self.correlation) * rng.standard_normal(shape)
        bounce = self.half_spread * rng.choice([-1, 1], shape)
        return self.sigma * steps.cumsum(axis=0) + bounce, rng.random(shape) < self.p_trade
