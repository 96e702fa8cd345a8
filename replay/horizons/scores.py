"""One symbol's horizons: their losses beside the rivals', and the tests of their calibration.

Windows overlap, so their outcomes are not independent. A comparison of losses therefore takes lags
that cover the overlap, and a test of calibration takes only windows that lie side by side.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zerocast.models import HypothesisTest, diagnostics
from zerocast.models.common.arrays import Floats, Ints
from zerocast.replay.horizons import rivals
from zerocast.replay.horizons.days import Days, stamps
from zerocast.replay.horizons.tracking import MEAN_PROFILE, REVISED, tracking_errors
from zerocast.replay.scoring.columns import LONG, POSITIONS, RETURN, VOLUME, volume_quantile
from zerocast.replay.scoring.losses import BREACH_MARGIN, scored_outcomes
from zerocast.stream import Config
from zerocast.stream.config.horizons import Horizon
from zerocast.stream.config.settings import resolved

MOST_DAYS = 60
"""Intraday rivals are refitted daily, so they are run on the last so many days."""
_FEWEST_FOR_A_TEST = 20
_BINS = 10


@dataclass(frozen=True)
class HorizonResults:
    """A symbol's rows of three tables.

    Attributes:
        first_day: The rivals begin on this day, counted from 0.
    """

    config: Config
    bars: pd.DataFrame
    horizons: pd.DataFrame
    profiles: pd.DataFrame
    first_day: int = 1

    @cached_property
    def days(self) -> Days:
        return Days.of(self.bars, resolved(self.config))

    @cached_property
    def rows(self) -> dict[Horizon, pd.DataFrame]:
        """Those of each horizon that has any, in order of time."""
        groups = dict(iter(self.horizons.groupby("horizon")))
        return {
            each: groups[each.name].sort_values("start", ignore_index=True)
            for each in resolved(self.config).horizons
            if each.name in groups
        }

    @cached_property
    def tracking(self) -> pd.DataFrame:
        return tracking_errors(self.profiles, self.days, self.first_day)

    def figures(self) -> dict[str, Any]:
        """What the symbol's entry in the summary gains."""
        figures: dict[str, Any] = {"horizons": {h.name: self._entry(h) for h in self.rows}}
        if len(errors := self.tracking):
            test = diagnostics.diebold_mariano_test(errors[REVISED], errors[MEAN_PROFILE])
            means = errors.mean().to_dict()
            figures["vwap"] = {"days": len(errors), "errors": means, "p_value": test.p_value}
        return figures

    def comparisons(self, horizon: Horizon) -> dict[str, dict[str, HypothesisTest]]:
        """Diebold-Mariano tests by loss and by rival, each on the windows that all forecast."""
        rows = self.rows[horizon]
        if horizon.is_intraday:
            rows = rivals.comparable_windows(rows, horizon, self.days)
            first_day = max(self.first_day, len(self.days.opens) - MOST_DAYS)
            others = rivals.intraday_rivals(rows, self.days, self.config, first_day)
        else:
            others = rivals.overnight_rivals(rows, horizon, self.config)
        overlap = max(len(rows) // max(len(side_by_side(rows)), 1), 1)
        tests = {}
        for name, loss in (("volume_pinball", _volume_loss), ("var_pinball", _risk_loss)):
            theirs = {rival: loss(rows, table, self.config) for rival, table in others.items()}
            table = pd.DataFrame(theirs, rows.index).dropna(axis=1, how="all")
            ours = pd.Series(loss(rows, rows, self.config)).where(table.notna().all(axis=1))
            if table.shape[1] and ours.count() > 1:
                tests[name] = {rival: _compare(ours, table[rival], overlap) for rival in table}
        return tests

    def _entry(self, horizon: Horizon) -> dict[str, Any]:
        rows = self.rows[horizon]
        comparisons = self.comparisons(horizon)
        return {
            "windows": len(rows),
            "missing": int(rows["missing"].sum()),
            "breach_rates": _breach_rates(rows, self.config),
            "tests": {name: test.to_dict() for name, test in _tests(rows, self.config).items()},
            "comparisons": {
                loss: {rival: test.to_dict() for rival, test in by_rival.items()}
                for loss, by_rival in comparisons.items()
            },
        }


def side_by_side(rows: pd.DataFrame) -> Ints:
    """The first window, and then each first one that begins once the last has ended."""
    starts = stamps(rows["start"])
    following = starts.searchsorted(stamps(rows["end"])).tolist()
    chosen, row = [], 0
    while row < len(rows):
        chosen.append(row)
        row = max(following[row], row + 1)
    return np.array(chosen, np.int64)


def _compare(ours: pd.Series, theirs: pd.Series, overlap: int) -> HypothesisTest:
    """It has the mean losses even if the windows are too few for a p-value."""
    test = diagnostics.diebold_mariano_test(ours, theirs, horizon=overlap)
    means = {"loss": float(ours.mean()), "rival_loss": float(theirs[ours.notna()].mean())}
    return replace(test, details={"bars": int(ours.count()), **means, **test.details})


def _volume_loss(rows: pd.DataFrame, forecasts: pd.DataFrame, config: Config) -> Floats:
    quantiles = {level: volume_quantile(level) for level in config.volume_quantiles}
    return _pinball(scored_outcomes(rows, VOLUME), forecasts, quantiles)


def _risk_loss(rows: pd.DataFrame, forecasts: pd.DataFrame, config: Config) -> Floats:
    """Of a long position: its VaR is the quantile of the loss at 1 − level."""
    quantiles = {1 - level: LONG.var(level) for level in config.risk_levels}
    return _pinball(-scored_outcomes(rows, RETURN), forecasts, quantiles)


def _pinball(outcomes: Floats, forecasts: pd.DataFrame, columns: dict[float, str]) -> Floats:
    """The mean over the levels, or NaN if the forecasts lack one."""
    if not columns or any(name not in forecasts for name in columns.values()):
        return np.full(len(outcomes), np.nan)
    each = [diagnostics.pinball_loss(outcomes, forecasts[name], p) for p, name in columns.items()]
    return np.mean(each, axis=0)


def _breach_rates(rows: pd.DataFrame, config: Config) -> dict[str, float]:
    rows = rows[~np.isnan(scored_outcomes(rows, RETURN))]
    if rows.empty:
        return {}
    rates = {}
    for level in config.risk_levels:
        for position in POSITIONS:
            loss, var = -position.sign * rows["log_return"], rows[position.var(level)]
            rates[position.var(level)] = float(
                (loss > var + var.abs() * (BREACH_MARGIN - 1)).mean()
            )
    return rates


def _tests(rows: pd.DataFrame, config: Config) -> dict[str, HypothesisTest]:
    """A VaR is tested by the PITs below its level, which share out ties with it fairly."""
    tests = {}
    for series in (VOLUME, RETURN):
        scored = rows.dropna(subset=series.pit)
        pits = scored[series.pit].iloc[side_by_side(scored)]
        if len(pits) < _FEWEST_FOR_A_TEST:
            continue
        tests[series.name] = diagnostics.uniformity_test(pits, _BINS)
        for level in config.risk_levels if series is RETURN else ():
            for position, below in zip(POSITIONS, (pits, 1 - pits), strict=True):
                var = np.full(len(pits), 1 - level)
                tests[position.var(level)] = diagnostics.kupiec_test(below - 1, var, level)
    return tests
