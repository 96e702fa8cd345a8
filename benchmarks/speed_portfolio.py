"""The time to update a book at three horizons, beside numpy's plain covariance VaR."""

import copy
import time
from concurrent.futures import Executor, Future

import numpy as np
from portfolio_market import SESSION, ThinMarket
from timing import fastest

from zerocast.stream import Engine
from zerocast.stream.refit.fitting import run_refit

SIZES = (100, 1000)
_BARS = 2100
"""They fill the tape from which exits are read."""
_TIMED_MINUTES = 32


class OneFit(Executor):
    """All the symbols follow one law, so the first fit serves them all."""

    result = None

    def submit(self, _, request):
        self.result = self.result or run_refit(request)
        future = Future()
        future.set_result(copy.copy(self.result))
        return future


def update_seconds(size: int) -> np.ndarray:
    """All the desk's work in each minute: four bars learned, the book priced, its messages made."""
    market = ThinMarket(symbols=size, correlation=0.3)
    ticks = market.ticks(days=3, seed=1)
    bars = ticks["ts"].drop_duplicates().to_numpy()
    positions = {name: 100 * (-1) ** (number % 3) for number, name in enumerate(market.names)}
    engine = Engine(
        session=SESSION,
        volume=None,
        quotes=None,
        warmup_bars=_BARS - 20,
        horizons=["5min", "30min"],
        portfolios={"book": {"positions": positions}},
        executor=OneFit(),
    )
    desk = engine._core.desk
    accounts, desk.accounts = desk.accounts, {}
    engine.feed(ticks[ticks["ts"] <= bars[_BARS]])
    desk.accounts = accounts

    spent = []
    for name in ("open", "close"):
        setattr(desk, name, _timed(getattr(desk, name), spent))
    for bar in bars[_BARS + 1 :][: 4 * (_TIMED_MINUTES + 1)]:
        output = engine.feed(ticks[ticks["ts"] == bar])
    assert [each.coverage for each in output.portfolio_forecasts] == [1.0] * 3
    return np.reshape(spent, (_TIMED_MINUTES + 1, -1)).sum(axis=1)[1:]


def covariance_seconds(size: int) -> float:
    """A normal VaR and each position's share of it, from 500 returns at each of three horizons."""
    rng = np.random.default_rng(0)
    returns, values = rng.standard_normal((3, 500, size)), rng.standard_normal(size)

    def update() -> None:
        for each in returns:
            marginal = np.cov(each, rowvar=False) @ values
            _ = 2.326 * values * marginal / np.sqrt(values @ marginal)

    return fastest(update, rounds=2)[0]


def _timed(work, spent: list[float]):
    def timed(*arguments):
        began = time.process_time()
        work(*arguments)
        spent.append(time.process_time() - began)

    return timed


def main() -> None:
    print("| Positions | Mean update | Slowest, with new factors | numpy's covariance VaR |")
    print("|---|---|---|---|")
    for size in SIZES:
        ours, theirs = update_seconds(size), covariance_seconds(size)
        times = (ours.mean(), ours.max(), theirs)
        print(f"| {size:,} | {' | '.join(f'{1000 * each:.1f} ms' for each in times)} |", flush=True)


if __name__ == "__main__":
    main()
