"""The default model of returns. `docs/models/tick-hurdle.md` has its equations."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.levels import (
    LOG_SIZE,
    MEANS,
    MEDIUM,
    SIZE_GAPS,
    logit,
)
from zerocast.models.components.tracking import Tracking, TrackingDynamics
from zerocast.models.components.weights import Weight, carried
from zerocast.models.components.zeros import LOGIT
from zerocast.models.core.dynamics import Start
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.recursion import Step
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.base import require
from zerocast.models.distributions.move_sizes import WHOLE_FROM
from zerocast.models.distributions.tick_returns import TickReturns
from zerocast.models.returns import book
from zerocast.models.returns.tick_hurdle_draw import draw
from zerocast.models.returns.tick_hurdle_law import TickHurdleLaw
from zerocast.models.returns.tick_hurdle_step import (
    LAST_MOVE,
    LAST_PART,
    LAST_SIGN,
    LEAN,
    PART,
    PART_LOGIT,
    READS,
    SIGNALS,
    TICK,
    TILT,
    UP,
    USUAL_PART,
    observe,
    slopes,
)

_GRID_COLUMNS = ("tick", "position", "off_grid")
_OF_THE_LAST_PRICE = ("position", "to_bid", "to_ask")
_FARTHEST_POSITION = 1.5
_SHAPES = (
    Weight("a", None, centre=1.2, sd=0.3, lower=0.4, upper=4.0),
    Weight("tail", None, centre=0.15, sd=0.08, lower=0.01, upper=0.4),
)
_SHAPES_WITH_BOOK = (
    Weight("a", None, centre=1.3, sd=0.25, lower=0.4, upper=4.0),
    Weight("tail", None, centre=0.1, sd=0.07, lower=0.01, upper=0.4),
    Weight("tossed", None, centre=0.05, sd=0.05, lower=0.0, upper=0.5),
)


@dataclass(frozen=True, kw_only=True, repr=False)
class TickHurdle(Tracking[TickReturns], name="tick_hurdle"):
    """Whether the price moves, which way, and by part of a tick or by how many whole ones.

    Each follows moving averages and the last move. The size in ticks is Burr's law rounded up, so
    where ticks are fine or absent, the model is continuous. Five moves are enough for a fit.

    Args:
        covariates: Up to eight columns. Each enters by itself, and through its moving means.
        season: A time-of-day curve. With it come terms for the bursts at the open and the close.
        spans: The spans of each covariate's moving means, in bars. Up to three.
        daily: Tell one day from the next, which needs `time_of_day`. A day without moves, such as
            one locked at its price limit, then does not carry over to the next.
        remembers: In the engine, take each fit as the prior of the next once the window is full,
            so that the weights also rest on bars that have left it.
        ticks: Read the covariates `tick`, one price step in the unit of the returns; `position`,
            the last price from −1 at the bid to 1 at the ask; and `off_grid`, 1 if it lay between
            ticks. NaN stands for no grid, and for no quotes.
        book: Give the last bid and ask a mass of their own, and forecast `BookReturns`. It reads
            the covariates `to_bid` and `to_ask`, the returns that would end at those quotes, and
            `imbalance`, the bid's size less the ask's, over their sum. Each may be NaN.

    Raises:
        InputError: An argument is of the wrong kind, or out of its range.

    Examples:
        >>> bounce = [0, 0.001, 0, 0, -0.001] * 100
        >>> known = {"tick": 0.001, "position": np.nan, "off_grid": 0}
        >>> fit = TickHurdle().fit(bounce, covariates=known)
        >>> forecast = fit.filter().forecast(covariates=known)
        >>> forecast.value_at_risk(0.05), forecast.value_at_risk(0.05, "short")
        (0.0, 0.001)
    """

    ticks: bool = True
    book: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        # Quotes have a mass only on a grid. So `ticks = false` alone switches the default's off.
        object.__setattr__(self, "book", self.book and self.ticks)

    def _build(self) -> "TickHurdleDynamics":
        return TickHurdleDynamics(self)


class TickGrid(NamedTuple):
    """The ticks, and the last price's place among them. What is unknown is 0."""

    tick: Floats
    position: Floats
    inside: Floats
    """1 midway between the quotes, and 0 at either."""
    off_grid: Floats


class TickHurdleDynamics(TrackingDynamics[TickHurdle]):
    """Equations for the size of a move, and for the logits of a move, a rise and part of a tick."""

    target = "returns"
    moment = 2
    power = 1.0

    @cached_property
    def law(self) -> TickHurdleLaw:
        return TickHurdleLaw(self)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        names = list(self.model.covariates)
        if self.model.ticks:
            names += _GRID_COLUMNS
        if self.model.book:
            names += book.COLUMNS
        return tuple(names)

    @property
    def moved_covariates(self) -> tuple[str, ...]:
        return tuple(name for name in self.covariate_names if name in _OF_THE_LAST_PRICE)

    @property
    def step(self) -> Step:
        limits = self.latent_limits(own_means=int(self.model.book))
        return Step(observe, SIGNALS, limits, draw, slopes=slopes(len(limits)), reads=READS)

    def own_weights(self) -> list[Weight]:
        bounce = -0.6 if self.model.book else 0.0
        return [
            *self.equation("", LOG_SIZE, shares=(0.0, 0.1, 0.1), sizes=(0.1, 0.3, 0.35)),
            Weight("coarseness", LOG_SIZE, "coarseness", centre=-1.0, sd=1.0),
            *_between_ticks("", LOG_SIZE, sd=0.3),
            *self.equation("pi_", LOGIT, shares=(0.05, 0.25, 0.35), sizes=(0.0, 0.1, 0.1)),
            *_between_ticks("pi_", LOGIT, sd=0.7),
            Weight("pi_position", LOGIT, "position", sd=0.3),
            *_sided("up_", UP, sd=0.5, bounce=bounce),
            *_sided("lean_", LEAN, sd=0.03),
            Weight("part_omega", PART, sd=1.0),
            Weight("part_size", PART, SIZE_GAPS + MEDIUM, sd=0.5),
            *_between_ticks("part_", PART, sd=2.0),
            *self._book_weights,
            carried("_offset", TILT),
            Weight("_part", PART, PART_LOGIT, centre=1.0),
            Weight("_part_share", USUAL_PART, PART_LOGIT, centre=1.0),
            *(_SHAPES_WITH_BOOK if self.model.book else _SHAPES),
        ]

    def constants(self, shapes: Floats) -> Floats:
        """Burr's a and η, and ε. The parameter `tail` is 1 / (a η), the inverse tail index."""
        a, tail, *tossed = shapes + self.layout.split(self.centres)[1]
        return np.array([a, 1 / (a * tail), tossed[0] if tossed else 0.0])

    def read_tick(self, context: Context) -> Floats:
        if not self.model.ticks:
            return np.zeros(len(context.slots))
        tick = np.nan_to_num(context.covariate("tick"))
        require(tick >= 0, "a tick cannot be negative")
        return tick

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        named = super().regressors(context, calibration)
        grid = self._read_grid(context)
        scale = self.scaling.scale(context, calibration)[:, 0]
        usual_move = scale / np.sqrt(calibration["nonzero_share"][context.slots])
        named |= {
            "tick": grid.tick / scale,
            "position": grid.position,
            "inside": grid.inside,
            "off_grid": grid.off_grid,
            "reach": grid.position * named.get("centred:log_spread", 0.0),
            # Rounding up adds half a tick or more, which the law itself must then not have.
            "coarseness": np.minimum(grid.tick / usual_move, 1.0),
        }
        if not self.model.book:
            return named | dict.fromkeys(("to_bid", "to_ask"), np.zeros(len(scale)))
        return named | book.book_regressors(context, grid.tick, grid.position, scale, usual_move)

    def start(self, sample: Sample) -> Start:
        start = super().start(sample)
        sizes = np.abs(sample.rows.observed[:, 0])
        moved = sizes > 0
        is_part = sizes[moved] < WHOLE_FROM * sample.rows.regressors[moved, TICK]
        start.signals[PART_LOGIT] = logit((is_part.sum() + 0.1) / (len(is_part) + 1))
        if self.model.book and not self._read_quotes(sample.context).known.any():
            start.fixed |= {weight.name for weight in self._book_weights}
            start.notes.append("the sample has no quotes, so the book's weights are their priors'")
        return start

    @cached_property
    def _book_weights(self) -> list[Weight]:
        if not self.model.book:
            return []
        return book.book_weights(self.model.covariates, MEANS + len(self.means))

    def _read_quotes(self, context: Context) -> book.Quotes:
        return book.read_quotes(context, self.read_tick(context))

    def _read_grid(self, context: Context) -> TickGrid:
        tick = self.read_tick(context)
        if not self.model.ticks:
            return TickGrid(tick, tick, tick, tick)
        position = np.clip(context.covariate("position"), -_FARTHEST_POSITION, _FARTHEST_POSITION)
        inside = np.maximum(1 - np.abs(position), 0.0)
        off_grid = context.covariate("off_grid")
        return TickGrid(
            tick, np.nan_to_num(position), np.nan_to_num(inside), np.nan_to_num(off_grid)
        )


def _between_ticks(prefix: str, latent: int, sd: float) -> list[Weight]:
    """Signs that trades print inside the spread, or off the grid."""
    return [
        Weight(f"{prefix}inside", latent, "inside", sd=sd),
        Weight(f"{prefix}off_grid", latent, "off_grid", sd=sd),
        Weight(f"{prefix}part", latent, LAST_PART, sd=sd),
    ]


def _sided(prefix: str, latent: int, sd: float, bounce: float = 0.0) -> list[Weight]:
    """What tells a rise from a fall."""
    return [
        Weight(f"{prefix}sign", latent, LAST_SIGN, sd=sd),
        Weight(f"{prefix}move", latent, LAST_MOVE, sd=sd),
        Weight(f"{prefix}position", latent, "position", centre=bounce, sd=sd),
        Weight(f"{prefix}reach", latent, "reach", sd=sd),
    ]
