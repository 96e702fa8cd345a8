"""The three things that are forecast: what each model reads, publishes and is scored on."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from zerocast.models import ACM, MICH, Model, ZeroAdjustedGARCH, ZeroAugmentedMEM
from zerocast.models.common.arrays import Floats, Records
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.core.filter_batch import PredictedState
from zerocast.models.distributions.internal import log_mass, quote_pits
from zerocast.stream.bars.covariates import read_column, read_covariates
from zerocast.stream.bars.history import FIELDS, Window
from zerocast.stream.config.settings import Config

Columns = dict[str, Any]

_TYPICAL_MOVE_WITHOUT_A_TICK = 1e-3
_MOST_TICKS_IN_A_MEAN_MOVE = 300


def level_name(level: float) -> str:
    """0.01 is `01`, 0.1 is `10`, and 0.025 is `025`."""
    return f"{level:.12f}"[2:].rstrip("0").ljust(2, "0")


class Target(ABC):
    """`grid` is the tick size that a fit counts in, for each row. Only quotes have one."""

    name: ClassVar[str]
    setting: ClassVar[str]
    field: ClassVar[str]
    simple: ClassVar[Model[Any]]
    """Stands in where the data cannot carry the configured model."""
    nonzero_per_parameter: ClassVar[int] = 12
    """Forecasting asks more of a sample than a bare estimate does."""
    judged_levels: ClassVar[tuple[float, ...]] = ()
    """Candidate models are compared by their pinball loss at these."""

    def inputs(self, model: Model[Any], window: Window, grid: Floats) -> tuple[Floats, Columns]:
        """A model's observations and covariates."""
        further = [read_column(window, name, 0) for name in getattr(model, "series", ())]
        observed = np.column_stack([window.now(self.field), *further])
        return observed, read_covariates(window, dynamics_of(model).covariate_names)

    def choose_grid(self, window: Window, tick_size: float) -> float:
        return math.nan

    def for_fit(self, window: Window, tick_size: float) -> Window:
        return window

    def count_jumps(self, observed: Floats, outlook: PredictedState) -> int:
        return 0

    def anchors(self, before: Records, grid: Floats) -> Columns:
        """What a subscriber needs beside the distribution, to turn it into prices."""
        return {}

    @abstractmethod
    def typical(self, window: Window, last: Any) -> list[float] | None:
        """A plausible non-zero observation, or None if the feed has shown nothing of this kind."""

    @abstractmethod
    def column_names(self, config: Config) -> list[str]: ...

    @abstractmethod
    def columns(self, forecast: Any, grid: Floats, config: Config) -> list[Floats]: ...

    @abstractmethod
    def scores(
        self, forecast: Any, bars: Records, before: Records, grid: Floats, uniform: Floats
    ) -> Columns: ...


class Volume(Target):
    name = setting = field = "volume"
    simple = ZeroAugmentedMEM(zeros=ACM())
    judged_levels = (0.25, 0.5, 0.75, 0.95)

    def typical(self, window: Window, last: Any) -> list[float] | None:
        traded = window.now("volume")[window.now("volume") > 0]
        return [float(np.median(traded))] if len(traded) else None

    def column_names(self, config: Config) -> list[str]:
        quantiles = [f"volume_q{level_name(level)}" for level in config.volume_quantiles]
        return ["volume_p_zero", "volume_mean", *quantiles]

    def columns(self, forecast: Any, grid: Floats, config: Config) -> list[Floats]:
        return [forecast.p_zero, forecast.mean, *map(forecast.quantile, config.volume_quantiles)]

    def scores(
        self, forecast: Any, bars: Records, before: Records, grid: Floats, uniform: Floats
    ) -> Columns:
        volume = bars["volume"].copy()
        cell = log_mass(forecast, np.where(volume > 1, volume - 0.5, 0.0), volume + 0.5)
        on_grid = bars["whole_volume"] & (volume > 0)
        score = np.where(on_grid, cell, forecast.logpdf(volume))
        return {"volume_pit": forecast.pit(volume, uniform[:, 0]), "volume_log_score": score}


class Returns(Target):
    name, setting, field = "return", "returns", "log_return"
    simple = ZeroAdjustedGARCH(zeros=ACM(), innovations="t")
    judged_levels = (0.01, 0.05, 0.95, 0.99)

    def typical(self, window: Window, last: Any) -> list[float] | None:
        moves = np.abs(window.now("log_return"))
        if (moves > 0).any():
            return [float(np.median(moves[moves > 0]))]
        if math.isnan(last["last_price"]):
            return None
        one_tick = float(window.now("tick")[-1]) if len(moves) else math.nan
        return [one_tick if one_tick > 0 else _TYPICAL_MOVE_WITHOUT_A_TICK]

    def anchors(self, before: Records, grid: Floats) -> Columns:
        return {"last_price": before["last_price"]}

    def column_names(self, config: Config) -> list[str]:
        risks = [
            f"return_{side}{measure}_{level_name(level)}"
            for side in ("", "short_")
            for level in config.risk_levels
            for measure in ("var", "es")
        ]
        return ["return_p_zero", "return_sigma", *risks]

    def columns(self, forecast: Any, grid: Floats, config: Config) -> list[Floats]:
        risks = [
            measure(level, side)
            for side in ("long", "short")
            for level in config.risk_levels
            for measure in (forecast.value_at_risk, forecast.expected_shortfall)
        ]
        return [forecast.p_zero, forecast.sigma, *risks]

    def scores(
        self, forecast: Any, bars: Records, before: Records, grid: Floats, uniform: Floats
    ) -> Columns:
        value, in_logs = bars["log_return"].copy(), ~bars["differences"]
        tick = before["price_grid"] / np.where(in_logs, before["last_price"], 1.0)
        pits = {"return_pit": forecast.pit(value, uniform[:, 0])}
        # Each move goes to the nearest non-zero tick, so the cells share out all the mass. A model
        # with no mass at zero gives that tick a cell like any other.
        has_mass = forecast.p_zero > 0
        move = np.expm1(value, out=value.copy(), where=in_logs)
        ticks = np.maximum(np.rint(np.abs(move) / tick), 1.0 * (value != 0))
        inner, outer = np.where(has_mass & (ticks == 1), 0.0, ticks - 0.5), ticks + 0.5
        edges = [np.copysign(tick, value) * n for n in (inner, outer)]
        edges = [np.where(in_logs, np.log1p(np.maximum(e, -1 + 1e-15)), e) for e in edges]
        cell = log_mass(forecast, np.minimum(*edges), np.maximum(*edges))
        score = np.where((tick > 0) & ((value != 0) | ~has_mass), cell, forecast.logpdf(value))
        return pits | {"return_log_score": score}


class Quotes(Target):
    name = setting = "quotes"
    simple = MICH(copula="auto", symmetric=True)
    nonzero_per_parameter = 6  # Its priors hold what the data cannot.
    _SHARES = tuple(f"{side}_p_{way}" for side in ("bid", "ask") for way in ("down", "zero", "up"))

    def inputs(self, model: Model[Any], window: Window, grid: Floats) -> tuple[Floats, Columns]:
        moves = np.column_stack([window.now("bid_move"), window.now("ask_move")])
        spread = np.maximum(in_ticks(window.before("last_spread"), grid), 1.0)
        covariates = read_covariates(window, dynamics_of(model).covariate_names)
        return in_ticks(moves, grid[:, None]), covariates | {"spread": spread}

    def choose_grid(self, window: Window, tick_size: float) -> float:
        """The tick size, made coarser by tens if moves would run to thousands of ticks."""
        moves = np.abs([window.now("bid_move"), window.now("ask_move")])
        moves = moves[:, ~np.isnan(moves).any(axis=0)]
        usual = moves[moves > 0].mean() if (moves > 0).any() else window.now("last_spread")[-1]
        grid = tick_size if tick_size > 0 else 1e-30
        while usual / grid > _MOST_TICKS_IN_A_MEAN_MOVE:
            grid = float(f"{10 * grid:.12g}")
        return grid

    def for_fit(self, window: Window, tick_size: float) -> Window:
        """Moves on another grid say nothing of this one."""
        values = window.values.copy()
        ticks = values[..., FIELDS.index("tick_size")]
        values[(ticks != np.float32(tick_size)) & (ticks > 0), FIELDS.index("bid_move")] = np.nan
        return Window(values, window.times)

    def count_jumps(self, observed: Floats, outlook: PredictedState) -> int:
        largest = outlook.calibration["jump"][outlook.context.slots, None]
        return int((np.abs(observed) > largest).any(axis=1).sum())

    def typical(self, window: Window, last: Any) -> list[float] | None:
        return [1.0, 1.0] if last["last_spread"] > 0 else None

    def anchors(self, before: Records, grid: Floats) -> Columns:
        return {"tick_size": grid}

    def column_names(self, config: Config) -> list[str]:
        return [*self._SHARES, "spread_mean", "tick_size"]

    def columns(self, forecast: Any, grid: Floats, config: Config) -> list[Floats]:
        return [*(getattr(forecast, name) for name in self._SHARES), forecast.spread_mean, grid]

    def scores(
        self, forecast: Any, bars: Records, before: Records, grid: Floats, uniform: Floats
    ) -> Columns:
        bid, ask = in_ticks(bars["bid_move"], grid), in_ticks(bars["ask_move"], grid)
        changes = np.where(bars["book_was_sound"], [bid, ask], np.nan).T
        score = forecast.logpdf(changes)
        pits = quote_pits(forecast, changes, uniform, np.exp(score))
        return {
            "bid_change": bid,
            "ask_change": ask,
            "quotes_log_score": np.where(score > -np.inf, score, np.nan),
            **{f"{name}_pit": values for name, values in pits.items()},
        }


def in_ticks(moves: Floats, tick_size: Floats) -> Floats:
    """No move is no ticks, even while the tick size is unknown."""
    return np.where(moves == 0, 0.0, np.rint(moves / tick_size) + 0.0)


TARGETS: tuple[Target, ...] = (Volume(), Returns(), Quotes())
