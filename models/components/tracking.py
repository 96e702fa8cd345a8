"""What the tracking models share: equations in moving averages, held near sensible weights."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.components import levels
from zerocast.models.components.covariates import as_names
from zerocast.models.components.levels import SHARE_GAPS, SIZE, SIZE_GAPS, SPEEDS
from zerocast.models.components.scaled import ScaledDynamics, ScaledModel
from zerocast.models.components.season import Spline, log_curve
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.zeros import LOGIT, LOGIT_LIMITS, Constant
from zerocast.models.core.dynamics import Start
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import Forecast
from zerocast.models.core.recursion import INTERCEPT, Term
from zerocast.models.core.sample import Sample

LIMITS = (
    LOGIT_LIMITS,
    (-60.0, 60.0),
    *[(-12.0, 12.0)] * 5,
    *[(-60.0, 60.0)] * (levels.LATENTS - 7),
)
_SPEED_NAMES = ("fast", "medium", "slow")
_FEWEST_NONZERO = 5
# The share of the day over which each burst dies down.
_BURSTS = {"open": 0.002, "morning": 0.02, "evening": 0.01, "close": 0.001}


@dataclass(frozen=True)
class Weight:
    """A coefficient with a normal prior. With no deviation it is fixed, and no parameter."""

    name: str
    equation: int | None
    source: int | str = INTERCEPT
    centre: float = 0.0
    deviation: float = 0.0
    reach: tuple[float, float] = (-math.inf, math.inf)

    def term(self) -> Term:
        """Of its distance from the centre."""
        lower, upper = (end - self.centre for end in self.reach)
        shrink = self.deviation**-2 if self.deviation else 0.0
        return Term(self.name, self.equation, self.source, 1, lower, upper, shrink)


@dataclass(frozen=True, kw_only=True, repr=False)
class Tracking(ScaledModel[Forecast]):
    """The level comes from the averages and not from an intercept, so no parameter has a unit."""

    covariates: tuple[str, ...] = ()
    season: Spline | None = None

    zeros = Constant()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))
        require_count("the number of covariates", len(self.covariates), 0, levels.MOST_COVARIATES)

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[Any]]:
        return {"season": [None, *[Spline()] * with_times]}


TrackingT = TypeVar("TrackingT", bound=Tracking[Any])


class TrackingScaling(UnitAndSeason):
    def neutral(self) -> SampleStats:
        return super().neutral() | {"covariates": self.covariates.neutral()}

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        if (count := int((np.abs(observed) > 0).sum())) < _FEWEST_NONZERO:
            raise TooLittleData(
                f"too little data: {count} non-zero observations, and this model needs "
                f"{_FEWEST_NONZERO}"
            )
        return super().measure(observed, context)


class TrackingDynamics(ScaledDynamics[TrackingT]):
    needs_nonzero = False  # The priors hold what the data cannot.
    is_always_stable = True  # Though the slowest average may outlast a short sample.
    scaling_type = TrackingScaling
    _power: ClassVar[float]

    @cached_property
    def _table(self) -> dict[str, Weight]:
        fixed = [Weight(f"_{e}", e, e, 1.0) for e in range(levels.SHARES, levels.MEANS)]
        for e, name in enumerate(self.model.covariates, levels.MEANS):
            step = 2 / (levels.MEAN_SPAN + 1)
            fixed += [
                Weight(f"_{e}", e, e, 1 - step),
                Weight(f"_{name}", e, f"centred:{name}", step),
            ]
        fixed += [
            Weight("_share", LOGIT, SHARE_GAPS + SPEEDS - 1, 1.0),
            Weight("_size", SIZE, SIZE_GAPS + SPEEDS - 1, 1.0),
        ]
        return {weight.name: weight for weight in (*self.own_weights(), *fixed)}

    def _equation(
        self, prefix: str, equation: int, shares: Iterable[float], sizes: Iterable[float]
    ) -> list[Weight]:
        """The weights of the averages, with their centres; the covariates; and the time of day."""
        weights = [Weight(f"{prefix}omega", equation, deviation=1.0)]
        for kind, first, centres in (("share", SHARE_GAPS, shares), ("size", SIZE_GAPS, sizes)):
            weights += [
                Weight(f"{prefix}{kind}_{speed}", equation, first + k, centre, 0.15)
                for k, (speed, centre) in enumerate(zip(_SPEED_NAMES, centres, strict=True))
            ]
        for e, name in enumerate(self.model.covariates, levels.MEANS):
            weights.append(Weight(f"{prefix}x_{name}", equation, f"centred:{name}", deviation=0.1))
            weights.append(Weight(f"{prefix}mean_{name}", equation, e, deviation=0.1))
        for name in (*_BURSTS, "curve") if self.model.season else ():
            weights.append(
                Weight(f"{prefix}{name}", equation, name, deviation=0.3 if name == "curve" else 0.7)
            )
        return weights

    @cached_property
    def _centres(self) -> Floats:
        return np.array([self._table[name].centre for name in self.layout.names])

    def terms(self) -> list[Term]:
        return [weight.term() for weight in self._table.values()]

    def public(self, calibration: SampleStats) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.layout.names) if self._table[name].deviation}

    def weights(self, theta: Floats) -> Floats:
        split = self.layout.coefficients
        return np.concatenate(
            [theta[:split] + self._centres[:split], self.constants(theta[split:])]
        )

    def to_user(self, theta: Floats, calibration: SampleStats) -> Floats:
        return theta + self._centres

    def from_user(self, params: Floats, calibration: SampleStats) -> Floats:
        is_free = [self._table[name].deviation > 0 for name in self.layout.names]
        return (params - self._centres) * is_free

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        named = {}
        if self.model.covariates:
            named = self.covariates.regressors(context, calibration["covariates"])
        if self.model.season:
            times, curve = context.times(), calibration["curve"][:, 0]
            named["curve"] = log_curve(self.model.season, curve, context.slots, times)
            for place, (name, length) in enumerate(_BURSTS.items()):
                named[name] = np.exp(-(times if place < 2 else 1 - times) / length)
        return named

    def start(self, sample: Sample) -> Start:
        sizes = np.abs(sample.values[:, 0])
        share = (np.count_nonzero(sizes) + 0.5) / (len(sizes) + 1)
        log_size = math.log(np.mean(sizes[sizes > 0] ** self._power)) / self._power
        start = Start(fixed={name for name, weight in self._table.items() if not weight.deviation})
        for k in range(SPEEDS):
            start.signals |= {levels.SHARES + k: share - 0.5, levels.SIZES + k: log_size}
        start.signals[SHARE_GAPS + SPEEDS - 1] = math.log(share / (1 - share))
        start.signals[SIZE_GAPS + SPEEDS - 1] = log_size
        if self.model.season and not sample.calibration["curve"].any():
            start.fixed |= {w.name for w in self._table.values() if w.source in (*_BURSTS, "curve")}
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        return start

    @abstractmethod
    def own_weights(self) -> list[Weight]: ...
