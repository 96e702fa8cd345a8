"""The default model of returns: a hurdle model on the grid of ticks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers, inlined
from zerocast.models.components.levels import (
    GAIN,
    OWN_SIGNALS,
    SIZE,
    SIZE_GAPS,
    SIZES,
    correct,
    moved,
    observe_levels,
)
from zerocast.models.components.scaled import ScaledLaw
from zerocast.models.components.tracking import LIMITS, Tracking, TrackingDynamics, Weight
from zerocast.models.components.zeros import LOGIT, nonzero_probability
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import HOLD, Step, StepBuffers
from zerocast.models.core.sample import Sample
from zerocast.models.distributions.base import require
from zerocast.models.distributions.tick_returns import WHOLE_FROM, TickReturns
from zerocast.models.returns.plausibility import doubt_of_returns

UP, LEAN, PART = range(2, 5)
"""The logit of a rise; by how much a rise is larger than a fall; the logit of part of a tick."""
LAST_SIGN, LAST_MOVE, LAST_PART, PART_LOGIT, _SIGNALS = range(OWN_SIGNALS, OWN_SIGNALS + 5)
SIZE_LEVEL = SIZES + 2
_PART_SHARE, _TILT = 5, 6
"""The usual logit of part of a tick; and what a rise's log odds gain, and a fall's lose."""
_SPAN, _RAREST_PART, _TILT_PACE = 200.0, 0.002, 2.0
GRID = ("tick", "position", "off_grid")


@inlined
def _log_survival(
    size: float, log_scale: float, a: float, eta: float
) -> tuple[float, float, float, float]:
    """Of Burr's law, with its derivatives by the log scale, a and η."""
    if size <= 0:
        return 0.0, 0.0, 0.0, 0.0
    log_ratio = math.log(size) - log_scale
    odds = math.exp(min(a * log_ratio, 200.0)) / eta
    share, growth = odds / (1 + odds), math.log1p(odds)
    return -eta * growth, eta * share * a, -eta * share * log_ratio, share - growth


@inlined
def _score_size(bar: StepBuffers, size: float, tick: float, sign: float) -> float:
    a, eta, at = bar.constant[0], bar.constant[1], len(bar.latent)
    log_scale = bar.latent[SIZE] + sign * bar.latent[LEAN]
    lower = tick * (math.floor(size / tick + 1 - WHOLE_FROM) - 1) if tick else size
    value, by_scale, by_a, by_eta = _log_survival(lower, log_scale, a, eta)
    if tick:
        beyond, its_scale, its_a, its_eta = _log_survival(lower + tick, log_scale, a, eta)
        cell = -math.expm1(min(beyond - value, -1e-12))
        rest = (1 - cell) / cell
        value, by_scale = value + math.log(cell), by_scale + rest * (by_scale - its_scale)
        by_a, by_eta = by_a + rest * (by_a - its_a), by_eta + rest * (by_eta - its_eta)
    else:  # The density is the survival, times a (size / scale)^a / (size (1 + odds)).
        log_ratio, share, more = math.log(size) - log_scale, by_scale / (eta * a), 1 + 1 / eta
        by_a, by_eta = more * by_a + 1 / a + log_ratio, by_eta + share / eta
        value, by_scale = more * value + math.log(a / size) + a * log_ratio, more * by_scale - a
    bar.score[SIZE], bar.score[LEAN] = by_scale, sign * by_scale
    bar.score[at], bar.score[at + 1] = by_a, by_eta
    return value


@inlined
def _score_choice(bar: StepBuffers, latent: int, happened: bool) -> float:
    chance = nonzero_probability(bar.latent[latent])
    bar.score[latent] = happened - chance
    return math.log(chance if happened else 1 - chance)


@inlined
def _tilted(logit: Numbers, up: Numbers, tilt: Numbers) -> tuple[Numbers, Numbers]:
    """The logits of a move and of a rise. Both change, as the odds of no move stay."""
    return logit + np.logaddexp(up + tilt, -tilt) - np.logaddexp(up, 0.0), up + 2 * tilt


@inlined
def _observe_direction(bar: StepBuffers, size: float, sign: float) -> float:
    """Of a fall, no move or a rise. The tilt gathers the errors in their expected sign."""
    untilted = nonzero_probability(bar.latent[UP])
    bar.latent[LOGIT], bar.latent[UP] = _tilted(
        bar.latent[LOGIT], bar.latent[UP], bar.latent[_TILT]
    )
    log_density = observe_levels(bar, size, 1.0)
    log_density += _score_choice(bar, UP, sign > 0) if size else 0.0
    moves, rises = (size != 0) - bar.score[LOGIT], nonzero_probability(bar.latent[UP])
    expected = moves * (2 * rises - 1)
    bar.score[_TILT] = (sign if size else 0.0) - expected
    bar.score[UP] += bar.score[LOGIT] * (rises - untilted)
    correct(bar, _TILT, LOGIT, _TILT_PACE * bar.score[_TILT], -_TILT_PACE * (1 - moves) * expected)
    slope, pace = bar.slope[_TILT], _TILT_PACE * GAIN
    slope[UP] = slope[LOGIT] * (rises - untilted) - pace * 2 * moves * rises * (1 - rises)
    slope[_TILT] -= pace * (moves - expected * expected)
    return log_density


@inlined
def _observe(bar: StepBuffers) -> float:
    size, sign, tick = abs(bar.observed[0]), math.copysign(1.0, bar.observed[0]), bar.known[0]
    for i in range(len(bar.score)):
        bar.score[i] = 0.0
    log_density, is_part = _observe_direction(bar, size, sign), size < WHOLE_FROM * tick
    bar.signal[LAST_MOVE] = sign * min(size * math.exp(-bar.latent[SIZE_LEVEL]), 3.0)
    bar.signal[LAST_SIGN] = bar.signal[LAST_PART] = bar.signal[PART_LOGIT] = HOLD
    if size == 0:
        return log_density
    bar.signal[LAST_SIGN] = sign
    if tick:
        usual = nonzero_probability(bar.latent[_PART_SHARE])
        usual = moved(usual, min(max(1.0 * is_part, _RAREST_PART), 1 - _RAREST_PART), _SPAN)
        bar.signal[LAST_PART], bar.signal[PART_LOGIT] = (
            is_part - usual,
            math.log(usual / (1 - usual)),
        )
        log_density += _score_choice(bar, PART, is_part)
    return log_density + (0.0 if is_part else _score_size(bar, size, tick, sign))


@dataclass(frozen=True, kw_only=True, repr=False)
class TickHurdle(Tracking[TickReturns], name="tick_hurdle"):
    """Whether the price moves, which way, and by part of a tick or by how many whole ones.

    Each follows moving averages and the last move. The size in ticks is Burr's law rounded up, so
    where ticks are fine or absent, the model is continuous.

    Args:
        ticks: Read the covariates `tick`, one price step as a return; `position`, the last price
            from −1 at the bid to 1 at the ask; and `off_grid`, 1 if it lay between ticks. NaN
            stands for no grid, and for no quotes.
        covariates: Up to four columns. Each enters by itself, and through its recent mean.
        season: A time-of-day curve. With it come terms for the bursts at the open and the close.

    >>> bounce = [0, 0.001, 0, 0, -0.001] * 100
    >>> known = {"tick": 0.001, "position": np.nan, "off_grid": 0}
    >>> forecast = TickHurdle().fit(bounce, covariates=known).filter().forecast(covariates=known)
    >>> forecast.value_at_risk(0.05), forecast.value_at_risk(0.05, "short")
    (0.0, 0.001)
    """

    ticks: bool = True

    def _build(self) -> "TickHurdleDynamics":
        return TickHurdleDynamics(self)

    def _grid(self, context: Context) -> list[Floats]:
        if not self.ticks:
            return [np.zeros(len(context.slots))] * len(GRID)
        tick, position, off_grid = (np.nan_to_num(context.covariate(name)) for name in GRID)
        require(tick >= 0, "a tick cannot be negative")
        return [tick, np.clip(position, -1.5, 1.5), off_grid]


class TickHurdleDynamics(TrackingDynamics[TickHurdle]):
    target = "returns"
    moment = 2
    _power = 1.0

    @cached_property
    def law(self) -> "TickHurdleLaw":
        return TickHurdleLaw(self.model)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return (*self.model.covariates, *GRID * self.model.ticks)

    @property
    def step(self) -> Step:
        return Step(_observe, _SIGNALS, LIMITS, reads=("tick",))

    def own_weights(self) -> list[Weight]:
        def sided(prefix: str, equation: int, deviation: float) -> list[Weight]:
            sources: dict[str, int | str] = {
                "sign": LAST_SIGN,
                "move": LAST_MOVE,
                "position": "position",
                "reach": "reach",
            }
            return [
                Weight(prefix + name, equation, source, 0.0, deviation)
                for name, source in sources.items()
            ]

        inside: list[tuple[str, int | str]] = [
            ("inside", "inside"),
            ("off_grid", "off_grid"),
            ("part", LAST_PART),
        ]
        return [
            *self._equation("", SIZE, (0.0, 0.1, 0.1), (0.1, 0.3, 0.35)),
            Weight("coarseness", SIZE, "coarseness", -1.0, 1.0),
            *(Weight(name, SIZE, source, deviation=0.3) for name, source in inside),
            *self._equation("pi_", LOGIT, (0.05, 0.25, 0.35), (0.0, 0.1, 0.1)),
            *(Weight(f"pi_{name}", LOGIT, source, deviation=0.7) for name, source in inside),
            Weight("pi_position", LOGIT, "position", deviation=0.3),
            *sided("up_", UP, 0.5),
            *sided("lean_", LEAN, 0.03),
            Weight("part_omega", PART, deviation=1.0),
            Weight("part_size", PART, SIZE_GAPS + 1, deviation=0.5),
            *(Weight(f"part_{name}", PART, source, deviation=2.0) for name, source in inside),
            Weight("_offset", _TILT, _TILT, 1.0),
            Weight("_part", PART, PART_LOGIT, 1.0),
            Weight("_part_share", _PART_SHARE, PART_LOGIT, 1.0),
            Weight("a", None, centre=1.2, deviation=0.3, reach=(0.4, 4.0)),
            Weight("tail", None, centre=0.15, deviation=0.08, reach=(0.01, 0.4)),
        ]

    def constants(self, shapes: Floats) -> Floats:
        a, tail = shapes + self._centres[-2:]
        return np.array([a, 1 / (a * tail)])

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        tick, position, off_grid = self.model._grid(context)
        tick = tick / self.scaling.scale(context, calibration)[:, 0]
        named = {"tick": tick, "position": position, "off_grid": off_grid, "reach": position * 0}
        if "log_spread" in self.model.covariates:
            named["reach"] = (
                position * super().regressors(context, calibration)["centred:log_spread"]
            )
        inside = (
            (1 - np.minimum(np.abs(position), 1)) * ~np.isnan(context.covariate("position"))
            if self.model.ticks
            else tick
        )
        # Rounding up adds half a tick or more, which the law itself must then not have.
        coarseness = np.minimum(tick * np.sqrt(calibration["nonzero_share"][context.slots]), 1.0)
        return (
            super().regressors(context, calibration)
            | named
            | {"inside": inside, "coarseness": coarseness}
        )

    def start(self, sample: Sample) -> Start:
        start, moved = super().start(sample), np.abs(sample.rows.observed[:, 0]) > 0
        parts = (
            np.abs(sample.rows.observed[moved, 0]) < WHOLE_FROM * sample.rows.regressors[moved, 0]
        )
        start.signals[PART_LOGIT] = special.logit((parts.sum() + 0.1) / (len(parts) + 1))
        return start


class TickHurdleLaw(ScaledLaw[TickReturns]):
    def __init__(self, model: TickHurdle) -> None:
        super().__init__()
        self.model = model

    def doubt(self, observed: Floats) -> str | None:
        return doubt_of_returns(observed[:, 0])

    def log_jacobian(self, sample: Sample) -> float:
        has_density = (np.abs(sample.rows.observed[:, 0]) > 0) & (sample.rows.regressors[:, 0] == 0)
        return float(np.log(sample.scale[has_density]).sum())

    def draw(
        self, bank: FilterBatch[TickReturns], context: Context, rng: np.random.Generator
    ) -> Floats:
        rows = np.arange(len(context.slots)).reshape(len(bank.states), -1).T
        drawn = np.empty((rows.size, 1))
        for now in rows:
            known = context.take(now, bank.dynamics.covariate_names)
            drawn[now, 0] = self.distribution(
                bank.run(np.full((len(now), 1), np.nan), known)
            ).sample(rng=rng)
            bank.run(drawn[now], known)
        return drawn

    def distribution(self, outlook: PredictedState) -> TickReturns:
        latents, tick = outlook.latents, self.model._grid(outlook.context)[0]
        down, up = outlook.scales[0] * np.exp(
            [latents[SIZE] - latents[LEAN], latents[SIZE] + latents[LEAN]]
        )
        moves, rises = _tilted(latents[LOGIT], latents[UP], latents[_TILT])
        p_zero, up_share, part_share = special.expit([-moves, rises, latents[PART]])
        a, eta = outlook.constants
        return TickReturns(p_zero, up_share, part_share * (tick > 0), down, up, a, eta, tick)

    def p_zero(self, outlook: PredictedState) -> Floats:
        return self.distribution(outlook).p_zero

    def levels(self, outlook: PredictedState) -> dict[str, Floats]:
        forecast = self.distribution(outlook)
        return {"p_zero": forecast.p_zero, "sigma": forecast.sigma}

    def residuals(self, outlook: PredictedState, observed: Floats) -> dict[str, Floats]:
        forecast = self.distribution(outlook)
        residual = (observed[:, 0] - forecast.mean) / forecast.sigma
        return {"residual": residual, **super().residuals(outlook, observed)}
