"""The backtests of portfolios' risk, their largest contributors, and their exits."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zerocast.models import HypothesisTest, diagnostics
from zerocast.replay.scoring import remarks
from zerocast.replay.scoring.exits import exit_scores, exits_that_came
from zerocast.replay.scoring.summary import Summary
from zerocast.stream import Config
from zerocast.stream.config.portfolios import NEXT_BAR, Portfolio
from zerocast.stream.config.settings import resolved
from zerocast.stream.targets.base import level_name

MOST_CONTRIBUTORS = 20
_MOST_SAMPLED = 200_000
_TIE = 1e-5
"""A loss so close to its VaR is the same number of ticks."""
_MOST_SYMBOLS_NAMED = 5


class PortfolioResults(NamedTuple):
    """One portfolio's.

    Attributes:
        entry: What the summary has of it.
        rows: Its rows of `portfolios`.
        exits: From `exits_that_came`, for a sample of its largest contributors' rows.
    """

    name: str
    entry: dict[str, Any]
    rows: pd.DataFrame
    exits: pd.DataFrame


def judge_portfolios(
    config: Config,
    portfolios: pd.DataFrame,
    positions: Iterable[pd.DataFrame],
    bars_of: Callable[[Collection[str]], pd.DataFrame],
) -> list[PortfolioResults]:
    """Judge each portfolio that has rows.

    Args:
        portfolios: That table.
        positions: That table, in pieces, as it may not fit into memory.
        bars_of: Gives the bars of some symbols.
    """
    if portfolios.empty:
        return []
    totals, sample = _digest(positions, [NEXT_BAR, *config.horizons])
    results = []
    for portfolio in resolved(config).portfolios:
        rows = portfolios[portfolios["portfolio"] == portfolio.name]
        if rows.empty:
            continue
        own = totals[totals["portfolio"] == portfolio.name].set_index("symbol")
        largest = _contributors(own, config)
        chosen = sample[
            (sample["portfolio"] == portfolio.name) & sample["symbol"].isin(list(largest))
        ]
        exits = _exits(portfolio, chosen, bars_of, config)
        for symbol, entry in largest.items():
            entry |= exit_scores(exits[exits["symbol"] == symbol])
        horizons = {name: rows[rows["horizon"] == name] for name in (NEXT_BAR, *config.horizons)}
        entry = {
            "horizons": {
                name: _backtest(each, config) for name, each in horizons.items() if len(each)
            },
            "positions": len(own),
            "never_priced": own.index[own["priced"] == 0].tolist(),
            "contributors": largest,
            "exits": exit_scores(exits),
        }
        results.append(PortfolioResults(portfolio.name, entry, rows, exits))
    return results


def add_portfolios(summary: Summary, entries: dict[str, dict[str, Any]]) -> None:
    """Put the portfolios' entries into a summary, with their warnings."""
    if entries:
        summary["portfolios"] = entries
        summary["warnings"] += _warnings(entries)


def _warnings(entries: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Of the symbols that a portfolio holds and the data lack."""
    for name, entry in entries.items():
        if absent := entry["never_priced"]:
            named = ", ".join(map(repr, absent[:_MOST_SYMBOLS_NAMED]))
            if len(absent) > _MOST_SYMBOLS_NAMED:
                named += f" and {len(absent) - _MOST_SYMBOLS_NAMED:,} more"
            yield (
                f"the portfolio {name!r} holds {named}, with no price within the session, so its "
                "risk rests on a stand-in and its profit is unknown"
            )


def scored_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """One horizon's windows that were forecast and seen, without those that overlap another."""
    rows = rows[rows["pnl_pit"].notna()].sort_values("start")
    starts, ends = (pd.DatetimeIndex(rows[name]).asi8 for name in ("start", "end"))
    following = np.maximum(starts.searchsorted(ends), np.arange(len(rows)) + 1).tolist()
    chosen = []
    row = 0
    while row < len(rows):
        chosen.append(row)
        row = following[row]
    return rows.iloc[chosen]


def _backtest(rows: pd.DataFrame, config: Config) -> dict[str, Any]:
    scored = scored_rows(rows)
    levels = {}
    for level in config.risk_levels:
        var, es = (scored[f"pnl_{kind}_{level_name(level)}"].to_numpy() for kind in ("var", "es"))
        pnl = scored["pnl"].to_numpy()
        # The tests take a VaR as a loss. Less than none is forecast where the price must bounce.
        var = np.maximum(var, 0.0)
        pnl = np.where(np.isclose(-pnl, var, rtol=_TIE, atol=0.0), -var, pnl)
        tests: dict[str, HypothesisTest] = {
            "kupiec": diagnostics.kupiec_test(pnl, var, level),
            "christoffersen": diagnostics.christoffersen_test(pnl, var, level, coverage=False),
            "shortfall": diagnostics.shortfall_test(pnl, var, np.where(es > 0, es, np.nan), level),
        }
        found = list(remarks.on_one_risk(tests, "Its VaR was", "windows"))
        levels[level_name(level)] = {
            "var": _mean(var),
            "es": _mean(es),
            "breach_rate": _mean(-pnl > var),
            "pinball": _mean(diagnostics.pinball_loss(pnl, -var, level)),
            "grade": max((each.grade for each in found), key=remarks.GRADES.index),
            "text": " ".join(each.text for each in found),
            "tests": {kind: test.to_dict() for kind, test in tests.items()},
        }
    return {
        "windows": len(rows),
        "judged_windows": len(scored),
        "coverage": _mean(rows.loc[rows["pnl_sigma"].notna(), "coverage"].to_numpy()),
        "levels": levels,
    }


def _digest(
    positions: Iterable[pd.DataFrame], horizons: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sums by portfolio and symbol, and a sample of the rows that does not depend on the pieces."""
    key = ["portfolio", "symbol"]
    summed = ["value", *(f"es_share_{name}" for name in horizons)]
    sums: list[pd.DataFrame] = []
    samples = []
    kept_share = 1
    for piece in positions:
        counted = piece[key + summed].assign(priced=piece["price"].notna())
        sums = [pd.concat([*sums, counted.groupby(key).sum()]).groupby(key).sum()]
        draws = pd.util.hash_pandas_object(piece[[*key, "start"]], index=False)
        samples.append(piece.assign(draw=draws)[draws % kept_share == 0])
        while sum(map(len, samples)) > _MOST_SAMPLED:
            kept_share *= 2
            samples = [each[each["draw"] % kept_share == 0] for each in samples]
    return sums[0].reset_index(), pd.concat(samples, ignore_index=True)


def _contributors(totals: pd.DataFrame, config: Config) -> dict[str, dict[str, Any]]:
    """Those with the largest parts of the next bar's ES, of either sign."""
    shares = {}
    for horizon in (NEXT_BAR, *config.horizons):
        own = totals[f"es_share_{horizon}"]
        if own.sum() > 0:
            shares[horizon] = own / own.sum()
    largest = totals[f"es_share_{NEXT_BAR}"].abs().nlargest(MOST_CONTRIBUTORS).index
    return {
        symbol: {
            "value": _rounded(totals["value"][symbol] / max(totals["priced"][symbol], 1)),
            "es_share": {horizon: _rounded(each[symbol]) for horizon, each in shares.items()},
        }
        for symbol in largest
    }


def _exits(
    portfolio: Portfolio,
    positions: pd.DataFrame,
    bars_of: Callable[[Collection[str]], pd.DataFrame],
    config: Config,
) -> pd.DataFrame:
    positions = positions.dropna(subset="exit_seconds_q50")
    pieces = [positions.iloc[:0].assign(seen_seconds=0.0, exit_seconds=0.0, exit_loss=0.0)]
    if len(positions):
        for symbol, bars in bars_of(set(positions["symbol"])).groupby("symbol"):
            own = positions[positions["symbol"] == symbol]
            pieces.append(exits_that_came(own, bars, portfolio.participation, resolved(config)))
    return pd.concat(pieces, ignore_index=True)


def _mean(values: np.ndarray[Any, Any]) -> float | None:
    return float(values.mean()) if len(values) else None


def _rounded(value: float) -> float:
    """The last digits of a sum depend on how its rows were cut into pieces."""
    return float(f"{value:.8g}")
