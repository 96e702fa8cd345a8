"""The forecasts and draws of `TickHurdle`."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats
from zerocast.models.components.levels import (
    LAST_TIME,
    LOG_SIZE,
    OPENING_SHARE,
    least_share,
)
from zerocast.models.components.scaled import ScaledLaw
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import PredictedState
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.tick_returns import BookReturns, TickReturns
from zerocast.models.returns import book
from zerocast.models.returns.plausibility import doubt_of_returns
from zerocast.models.returns.tick_hurdle_draw import UNIFORMS, on_the_grid
from zerocast.models.returns.tick_hurdle_step import (
    LEAN,
    PART,
    TICK,
    odds_of_moves,
)

if TYPE_CHECKING:
    from zerocast.models.returns.tick_hurdle import TickHurdleDynamics

_ALMOST_ONE = 1 - 1e-15


class TickHurdleLaw(ScaledLaw[TickReturns]):
    """Turns the odds of each kind of move into `TickReturns` or `BookReturns`."""

    def __init__(self, dynamics: "TickHurdleDynamics") -> None:
        super().__init__()
        self._dynamics = dynamics

    def doubt(self, observed: Floats) -> str | None:
        return doubt_of_returns(observed[:, 0])

    def log_jacobian(self, sample: Sample) -> float:
        """Only a move on no grid has a density, and so a unit."""
        moved = np.abs(sample.rows.observed[:, 0]) > 0
        has_density = moved & (sample.rows.regressors[:, TICK] == 0)
        return float(np.log(sample.scale[has_density]).sum())

    def draw(
        self, batch: FilterBatch[TickReturns], context: Context, rng: np.random.Generator
    ) -> Floats:
        moves = super().draw(batch, context, rng)[:, 0]
        return on_the_grid(moves, *self._grid_and_quotes(context))[:, None]

    def innovations(
        self, batch: FilterBatch[TickReturns], size: int, rng: np.random.Generator
    ) -> Floats:
        return rng.random((size, UNIFORMS - 1))

    def distribution(self, predicted: PredictedState) -> TickReturns:
        latents = predicted.latents
        context = predicted.context
        tick, to_bid, to_ask = self._grid_and_quotes(context)
        a, eta, tossed = predicted.constants
        odds = odds_of_moves(latents, tossed, to_bid, to_ask)
        falls = odds.fall + odds.bid * (to_bid < 0) + odds.ask * (to_ask < 0)
        rises = odds.rise + odds.bid * (to_bid > 0) + odds.ask * (to_ask > 0)
        time = self._dynamics.clock(context)
        floor = least_share(time, latents[LAST_TIME], latents[OPENING_SHARE])
        ordinary = {
            "p_zero": np.minimum(1 / (1 + falls + rises), 1 - floor),
            "up_share": np.minimum(rises / (falls + rises), _ALMOST_ONE),
            "part_share": np.where(tick > 0, special.expit(latents[PART]), 0.0),
            "scale_down": predicted.scales[0] * np.exp(latents[LOG_SIZE] - latents[LEAN]),
            "scale_up": predicted.scales[0] * np.exp(latents[LOG_SIZE] + latents[LEAN]),
            "a": a,
            "eta": eta,
            "tick": tick,
        }
        if not self._dynamics.model.book:
            return TickReturns(**ordinary)
        return BookReturns(
            **ordinary,
            to_bid=to_bid,
            to_ask=to_ask,
            bid_share=odds.bid / np.where(to_bid < 0, falls, rises),
            ask_share=odds.ask / np.where(to_ask < 0, falls, rises),
        )

    def p_zero(self, predicted: PredictedState) -> Floats:
        return self.distribution(predicted).p_zero

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(predicted)
        return {"p_zero": forecast.p_zero, "sigma": forecast.sigma}

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        forecast = self.distribution(predicted)
        residual = (observed[:, 0] - forecast.mean) / forecast.sigma
        return {"residual": residual, **super().residuals(predicted, observed)}

    def _grid_and_quotes(self, context: Context) -> tuple[Floats, Floats, Floats]:
        """The tick, and the returns that would end at the bid and at the ask. 0 is unknown."""
        tick = self._dynamics.read_tick(context)
        if not self._dynamics.model.book:
            return tick, np.zeros(len(tick)), np.zeros(len(tick))
        to_bid, to_ask, _ = book.read_quotes(context, tick)
        return tick, to_bid, to_ask
