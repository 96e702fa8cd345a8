"""The forecasts of a MICH, and its simulated paths."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.law import Figures, Law, PredictedState
from zerocast.models.distributions.grids.truncation import ASK, BID
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.joint_counts import JointCounts
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.models.quotes import inflation, margins

if TYPE_CHECKING:
    from zerocast.models.quotes.dynamics import QuoteDynamics


class QuoteLaw(Law[Any]):
    fewest_paths_at_once = 250

    def __init__(self, dynamics: "QuoteDynamics") -> None:
        self._dynamics = dynamics
        self.series = dynamics.model.names

    def usable(self, observed: Floats, context: Context) -> Floats:
        """A bar that begins or ends with no positive spread is missing."""
        if (observed % 1 > 0).any() or (self._dynamics.last_spread(context) % 1 > 0).any():
            raise InputError("quote changes and spreads must be whole numbers of ticks")
        is_usable = np.logical_not(np.isnan(observed).any(axis=1))
        if self._dynamics.is_book:
            spread = context.covariate("spread")
            is_usable &= (spread > 0) & (_next_spread(spread, observed) > 0)
        return np.where(is_usable[:, None], observed, np.nan)

    def distribution(self, predicted: PredictedState) -> QuoteChanges | JointCounts | IntegerHurdle:
        dynamics = self._dynamics
        constants = np.split(predicted.constants, dynamics.slots.constant_places())
        kappas, (first, second, share), gammas, round_gammas, omegas, factor = constants
        spread = dynamics.last_spread(predicted.context)
        sizes = predicted.calibration["round_sizes"][predicted.context.slots]
        is_round = (sizes == spread[:, None]).any(axis=1, keepdims=True)
        shares = np.where(is_round, gammas.T + round_gammas.T, gammas.T)
        sides = [
            margins.forecast(latents, kappa, sizes, shares)
            for latents, kappa in zip(np.split(predicted.latents, len(kappas)), kappas, strict=True)
        ]
        if len(sides) == 1:
            return sides[0]
        points = predicted.calibration["points"][predicted.context.slots]
        applies = inflation.applies(points, spread, dynamics.is_book)
        joint: dict[str, Any] = {
            "copula": dynamics.dependence.copula(first, second, factor),
            "independent_share": share,
            "points": points[..., 1:],
            "inflation": np.where(applies, omegas.T, 0.0),
        }
        if dynamics.is_book:
            return QuoteChanges(sides[BID], sides[ASK], spread, **joint)
        return JointCounts(tuple(sides), **joint)

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(predicted)
        means = self._by_series(forecast.mean)
        sigmas = self._by_series(np.sqrt(forecast.variance))
        levels = {f"{name}_mean": mean for name, mean in means.items()}
        levels |= {f"{name}_sigma": sigma for name, sigma in sigmas.items()}
        if isinstance(forecast, QuoteChanges):
            levels["spread_mean"] = forecast.spread_mean
        return levels

    def figures(self, predicted: PredictedState) -> Figures:
        forecast = self.distribution(predicted)
        if isinstance(forecast, QuoteChanges):
            p_zero = np.column_stack([forecast.bid_p_zero, forecast.ask_p_zero])
        else:
            p_zero = forecast.p_zero
        return Figures(p_zero, forecast.mean, forecast.variance)

    def forecasts_along(
        self, batch: FilterBatch[Any], drawn: Floats, context: Context
    ) -> PredictedState:
        width = self._dynamics.width
        if self._dynamics.is_book:
            context = _with_spread(context, drawn[:, width])
        return batch.run(drawn[:, :width], context)

    def residuals(self, predicted: PredictedState, observed: Floats) -> dict[str, Floats]:
        levels = self.levels(predicted)
        residuals = {
            f"{name}_residual": (change - levels[f"{name}_mean"]) / levels[f"{name}_sigma"]
            for name, change in self._by_series(observed).items()
        }
        if self._dynamics.is_book:
            spread = _next_spread(self._dynamics.last_spread(predicted.context), observed)
            residuals["spread_residual"] = spread - levels["spread_mean"]
        return residuals

    def draw(self, batch: FilterBatch[Any], context: Context, rng: np.random.Generator) -> Floats:
        """A book starts from the first `spread`. Its third column is the spread before each bar."""
        dynamics = self._dynamics
        paths = len(batch.states)
        rows_by_step = np.arange(len(context.slots)).reshape(paths, -1).T
        unknown = np.full((paths, dynamics.width), np.nan)
        changes = np.empty((rows_by_step.size, dynamics.width))
        spreads = np.empty(rows_by_step.size)
        spread = dynamics.last_spread(context)[rows_by_step[0]]
        for rows in rows_by_step:
            known = context.take(rows, dynamics.model.covariates)
            if dynamics.is_book:
                known = _with_spread(known, spread)
            forecast = self.distribution(batch.run(unknown, known))
            changes[rows] = forecast.sample(rng=rng).reshape(paths, -1)
            batch.run(changes[rows], known)
            if dynamics.is_book:
                spreads[rows] = spread
                spread = _next_spread(spread, changes[rows])
        return np.column_stack([changes, spreads]) if dynamics.is_book else changes

    def _by_series(self, values: Floats) -> dict[str, Floats]:
        return dict(zip(self.series, values.reshape(-1, len(self.series)).T, strict=True))


def _with_spread(context: Context, spread: Floats) -> Context:
    return dataclasses.replace(context, covariates={**context.covariates, "spread": spread})


def _next_spread(spread: Floats, changes: Floats) -> Floats:
    return spread + changes[:, ASK] - changes[:, BID]
