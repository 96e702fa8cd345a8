"""The changes of the best bid and ask over the next bar, in ticks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zerocast.models import MICH, Model
from zerocast.models.common.arrays import Floats, Numbers, Records
from zerocast.models.core.filter_batch import PredictedState
from zerocast.models.distributions.internal import quote_score_and_pits
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.stream.bars.window import Window
from zerocast.stream.config.settings import Config
from zerocast.stream.targets.base import Columns, ModelInputs, Realized, Target

_MOST_TICKS_IN_A_MEAN_MOVE = 300
_FINEST_GRID = 1e-30
_CHANCES = ("bid_p_down", "bid_p_zero", "bid_p_up", "ask_p_down", "ask_p_zero", "ask_p_up")


class QuoteTarget(Target[QuoteChanges]):
    """Publishes each side's chances to fall, stay and rise, and the expected spread."""

    name = "quotes"
    setting = "quotes"
    simple = MICH(copula="auto", symmetric=True)
    outcome_names = ("bid_change", "ask_change")
    further_score_names = ("bid_pit", "ask_pit", "ask_given_bid_pit", "bid_given_ask_pit")
    nonzero_per_parameter = 6  # Its priors hold what the data cannot.

    def observed(self, window: Window, grid: Floats) -> Floats:
        return in_ticks(_moves(window), grid[:, None])

    def inputs(self, model: Model[Any], window: Window, grid: Floats) -> ModelInputs:
        spread = np.maximum(in_ticks(window.before("last_spread"), grid), 1.0)
        observed, covariates = super().inputs(model, window, grid)
        return ModelInputs(observed, covariates | {"spread": spread})

    def typical(self, window: Window, last_bar: Mapping[str, float]) -> list[float] | None:
        return [1.0, 1.0] if last_bar["last_spread"] > 0 and len(window) else None

    def choose_grid(self, window: Window, tick_size: float) -> float:
        """The tick size, made coarser by tens if moves would run to thousands of ticks."""
        sizes = np.abs(_moves(window))
        sizes = sizes[~np.isnan(sizes).any(axis=1)]
        usual = sizes[sizes > 0].mean() if sizes.any() else window.now("last_spread")[-1]
        grid = tick_size if tick_size > 0 else _FINEST_GRID
        while usual / grid > _MOST_TICKS_IN_A_MEAN_MOVE:
            grid = float(f"{10 * grid:.12g}")
        return grid

    def for_fit(self, window: Window, tick_size: float) -> Window:
        """Moves on another grid say nothing of this one."""
        then = window.now("tick_size")
        return window.without("bid_move", (then > 0) & (then != np.float32(tick_size)))

    def count_jumps(self, observed: Floats, predicted: PredictedState) -> int:
        largest = predicted.calibration["jump"][predicted.context.slots, None]
        return int((np.abs(observed) > largest).any(axis=1).sum())

    def column_names(self, config: Config) -> list[str]:
        return [*_CHANCES, "spread_mean", "tick_size"]

    def columns(self, forecast: QuoteChanges, grid: Floats, config: Config) -> list[Numbers]:
        return [*(getattr(forecast, name) for name in _CHANCES), forecast.spread_mean, grid]

    def density_keys(self, before: Records, grid: Floats) -> Columns:
        return {"tick_size": grid}

    def outcomes(self, bars: Records) -> Columns:
        return quote_changes(bars, bars["tick_size"])

    def scores(self, forecast: QuoteChanges, realized: Realized) -> Columns:
        """It also gives the changes, because a forecast counts them in the ticks of its own fit."""
        came = quote_changes(realized.bars, realized.grid)
        changes = np.where(realized.bars["book_was_sound"], list(came.values()), np.nan).T
        score, pits = quote_score_and_pits(forecast, changes, realized.uniform)
        return {
            **came,
            "quotes_log_score": np.where(score > -np.inf, score, np.nan),
            **{f"{name}_pit": values for name, values in pits.items()},
        }


def quote_changes(bars: Records, tick_size: Floats) -> Columns:
    """The columns `bid_change` and `ask_change`."""
    return {
        "bid_change": in_ticks(bars["bid_move"], tick_size),
        "ask_change": in_ticks(bars["ask_move"], tick_size),
    }


def in_ticks(moves: Floats, tick_size: Floats) -> Floats:
    """No move is no ticks, even while the tick size is unknown. Adding 0 turns −0 into 0."""
    return np.where(moves == 0, 0.0, np.rint(moves / tick_size) + 0.0)


def _moves(window: Window) -> Floats:
    return np.column_stack([window.now("bid_move"), window.now("ask_move")])
