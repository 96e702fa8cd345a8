"""The return of the next bar: a log return, or for some symbols a difference of prices."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from zerocast.models import ACM, ZeroAdjustedGARCH
from zerocast.models.common.arrays import Floats, Mask, Numbers, Records
from zerocast.models.distributions.internal import log_mass
from zerocast.models.distributions.tick_returns import TickReturns
from zerocast.models.distributions.window_return import WindowReturn
from zerocast.models.distributions.zero_adjusted import ZeroAdjusted
from zerocast.stream.bars.window import Window
from zerocast.stream.config.settings import Config
from zerocast.stream.targets.base import Columns, Realized, Target, level_name

MOVE_WITHOUT_A_TICK = 1e-3
"""As a share of the price. One that has never moved, and has no known tick, is still not safe."""
_LARGEST_FALL = -1 + 1e-15
_ReturnForecast = ZeroAdjusted | TickReturns | WindowReturn
_SIDES: dict[Literal["long", "short"], str] = {"long": "return_", "short": "return_short_"}


class ReturnTarget(Target[_ReturnForecast]):
    """Publishes the chance of no move, the volatility, and VaR and ES for both sides."""

    name = "return"
    setting = "returns"
    simple = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
    outcome_names = ("log_return",)
    pit_name = "return_pit"
    judged_levels = (0.01, 0.05, 0.95, 0.99)

    def observed(self, window: Window, grid: Floats) -> Floats:
        return window.now("log_return")

    def typical(self, window: Window, last_bar: Mapping[str, float]) -> list[float] | None:
        moves = np.abs(window.now("log_return"))
        if (moves > 0).any():
            return [float(np.median(moves[moves > 0]))]
        if math.isnan(last_bar["last_price"]):
            return None
        one_tick = float(window.now("tick")[-1]) if len(window) else math.nan
        return [one_tick if one_tick > 0 else MOVE_WITHOUT_A_TICK]

    def column_names(self, config: Config) -> list[str]:
        names = ["return_p_zero", "return_sigma"]
        for prefix in _SIDES.values():
            for level in map(level_name, config.risk_levels):
                names += [f"{prefix}var_{level}", f"{prefix}es_{level}"]
        return names

    def columns(self, forecast: _ReturnForecast, grid: Floats, config: Config) -> list[Numbers]:
        columns = [forecast.p_zero, forecast.sigma]
        for side in _SIDES:
            for level in config.risk_levels:
                columns.append(forecast.value_at_risk(level, side))
                columns.append(forecast.expected_shortfall(level, side))
        return columns

    def density_keys(self, before: Records, grid: Floats) -> Columns:
        return_type = np.where(before["differences"], "difference", "log")
        return {"last_price": before["last_price"], "return_type": return_type}

    def scores(self, forecast: _ReturnForecast, realized: Realized) -> Columns:
        """A move on a grid is scored by the mass of its tick's cell, and any other by a density."""
        value = realized.bars["log_return"].copy()
        in_logs = ~realized.bars["differences"]
        before = realized.before
        tick = before["price_grid"] / np.where(in_logs, before["last_price"], 1.0)
        has_mass_at_zero = np.asarray(forecast.p_zero) > 0
        cell = log_mass(forecast, *_cell(value, tick, in_logs, has_mass_at_zero))
        has_cell = (tick > 0) & ((value != 0) | ~has_mass_at_zero)
        return {
            "return_pit": forecast.pit(value, realized.uniform[:, 0]),
            "return_log_score": np.where(has_cell, cell, forecast.logpdf(value)),
        }


def _cell(
    value: Floats, tick: Floats, in_logs: Mask, has_mass_at_zero: Mask
) -> tuple[Floats, Floats]:
    """The lower and upper edge of the returns that round to the same number of ticks.

    A move goes to the nearest non-zero tick, so the cells share out all the mass. A model with no
    mass at zero gives that tick a cell like any other.
    """
    move = np.expm1(value, out=value.copy(), where=in_logs)
    ticks = np.maximum(np.rint(np.abs(move) / tick), value != 0)

    def as_return(count: Floats) -> Floats:
        change = np.copysign(tick, value) * count
        return np.where(in_logs, np.log1p(np.maximum(change, _LARGEST_FALL)), change)

    inner = as_return(np.where(has_mass_at_zero & (ticks == 1), 0.0, ticks - 0.5))
    outer = as_return(ticks + 0.5)
    return np.minimum(inner, outer), np.maximum(inner, outer)
