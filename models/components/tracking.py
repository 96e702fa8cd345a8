"""What the default models share: equations in moving averages, held near sensible weights."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError, TooLittleData
from zerocast.models.common.spec import require_count
from zerocast.models.components.covariates import as_names
from zerocast.models.components.levels import (
    LAST_TIME,
    LOG_SIZE,
    LOG_SIZES,
    MEANS,
    OPENING_SHARE,
    SHARE_GAPS,
    SHARES,
    SIZE_GAPS,
    SPEEDS,
    USUAL_LOG_SIZE,
    USUAL_LOGIT,
    logit,
)
from zerocast.models.components.scaled import ScaledDynamics, ScaledModel
from zerocast.models.components.season import Spline, log_curve
from zerocast.models.components.unit_and_season import UnitAndSeason
from zerocast.models.components.weights import Weight, carried, moving_mean
from zerocast.models.components.zeros import LOGIT, LOGIT_LIMITS, Constant
from zerocast.models.core.dynamics import Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import ClosedForm, Forecast
from zerocast.models.core.recursion import Term
from zerocast.models.core.sample import Sample

_MOST_COVARIATES = 8
_MOST_SPANS = 3
_FEWEST_NONZERO = 5
_SPEED_NAMES = ("fast", "medium", "slow")
# The share of the day over which each burst dies down.
_AFTER_THE_OPEN = {"open": 0.002, "morning": 0.02}
_BEFORE_THE_CLOSE = {"evening": 0.01, "close": 0.001}
_BURSTS = (*_AFTER_THE_OPEN, *_BEFORE_THE_CLOSE)
# Saved filters call the weights that carry the averages `_7`, `_8` and so on.
_FIRST_SAVED_NUMBER = 7

_NARROW = (-12.0, 12.0)
_WIDE = (-60.0, 60.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class Tracking(ScaledModel[Forecast]):
    """The level comes from the averages and not from an intercept, so no parameter has a unit."""

    covariates: tuple[str, ...] = ()
    season: Spline | None = None
    spans: tuple[int, ...] = (15,)
    daily: bool = False
    remembers: bool = False

    zeros = Constant()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "covariates", as_names("covariates", self.covariates))
        require_count("the number of covariates", len(self.covariates), 0, _MOST_COVARIATES)
        if not isinstance(self.spans, Iterable):
            raise InputError(f"spans must be a list of numbers of bars, not {self.spans!r}")
        spans = tuple(self.spans)
        require_count("the number of spans", len(spans), 1, _MOST_SPANS)
        for span in spans:
            require_count("a span", span, 1, 10**6)
        if len(set(spans)) < len(spans):
            raise InputError("spans names a span twice")
        object.__setattr__(self, "spans", tuple(map(int, spans)))

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[Any]]:
        return {"season": [None, Spline()] if with_times else [None]}


TrackingT = TypeVar("TrackingT", bound=Tracking[Any])


class CovariateMean(NamedTuple):
    """A moving mean of a standardized covariate."""

    name: str
    """As the parameters have it: `mean_spread` for the first span, and else `mean200_spread`."""
    covariate: str
    span: int
    latent: int


class TrackingScaling(UnitAndSeason):
    """It asks for a few non-zero values, since the priors know nothing of their size."""

    def neutral(self) -> SampleStats:
        return super().neutral() | {"covariates": self.covariates.neutral()}

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        count = np.count_nonzero(np.abs(observed) > 0)
        if count < _FEWEST_NONZERO:
            raise TooLittleData(
                f"too little data: {count} non-zero observations, and this model needs "
                f"{_FEWEST_NONZERO}"
            )
        return super().measure(observed, context)


class TrackingDynamics(ScaledDynamics[TrackingT]):
    """The slowest averages set the logit of a non-zero value and its log size, with weight 1.

    `theta` holds each weight's distance from the centre of its prior.
    """

    needs_nonzero = False  # The priors hold what the data cannot.
    is_always_stable = True  # Though the slowest average may outlast a short sample.
    scaling_type = TrackingScaling
    power: ClassVar[float]
    """The averages of size are those of this power."""

    @abstractmethod
    def own_weights(self) -> list[Weight]:
        """The model's equations, in the order of `Fit.params`."""

    @property
    def maximizes_likelihood(self) -> bool:
        return False  # The priors pull the estimates away.

    @property
    def depends_on_unit(self) -> bool:
        return True

    @property
    def remembers(self) -> bool:
        return self.model.remembers

    def equation(
        self, prefix: str, latent: int, shares: Iterable[float], sizes: Iterable[float]
    ) -> list[Weight]:
        """An intercept, the gaps between the averages, the covariates and the time of day.

        Args:
            prefix: What the parameters' names begin with.
            latent: The equation's left side.
            shares: The priors' centres for the fast, medium and slow gap in the share.
            sizes: The same for the gaps in size.
        """
        weights = [Weight(f"{prefix}omega", latent, sd=1.0)]
        for kind, gaps, centres in (("share", SHARE_GAPS, shares), ("size", SIZE_GAPS, sizes)):
            for speed, centre in enumerate(centres):
                name = f"{prefix}{kind}_{_SPEED_NAMES[speed]}"
                weights.append(Weight(name, latent, gaps + speed, centre, sd=0.15))
        for covariate in self.model.covariates:
            weights.append(Weight(f"{prefix}x_{covariate}", latent, f"centred:{covariate}", sd=0.1))
            weights += [
                Weight(prefix + mean.name, latent, mean.latent, sd=0.1)
                for mean in self.means
                if mean.covariate == covariate
            ]
        if self.model.season:
            weights += [Weight(prefix + burst, latent, burst, sd=0.7) for burst in _BURSTS]
            weights.append(Weight(f"{prefix}curve", latent, "curve", sd=0.3))
        return weights

    @cached_property
    def means(self) -> list[CovariateMean]:
        means: list[CovariateMean] = []
        for span in self.model.spans:
            kind = "mean" if span == self.model.spans[0] else f"mean{span}"
            for covariate in self.model.covariates:
                latent = MEANS + len(means)
                means.append(CovariateMean(f"{kind}_{covariate}", covariate, span, latent))
        return means

    def latent_limits(self, own_means: int = 0) -> tuple[tuple[float, float], ...]:
        """The range of each latent, which only stops overflow."""
        limits = [LOGIT_LIMITS, _WIDE]
        limits += [_NARROW] * (SHARES - len(limits))
        limits += [_WIDE] * (MEANS + len(self.means) + own_means - SHARES)
        return tuple(limits)

    def terms(self) -> list[Term]:
        return [weight.term() for weight in self.table.values()]

    def public(self, calibration: SampleStats) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.layout.names) if self.table[name].sd}

    def weights(self, theta: Floats) -> Floats:
        coefficients, _ = self.layout.split(theta + self.centres)
        _, shapes = self.layout.split(theta)
        return np.concatenate([coefficients, self.constants(shapes)])

    def to_user(self, theta: Floats, calibration: SampleStats) -> Floats:
        return theta + self.centres

    def from_user(self, params: Floats, calibration: SampleStats) -> Floats:
        is_free = [self.table[name].sd > 0 for name in self.layout.names]
        return np.where(is_free, params - self.centres, 0.0)

    def regressors(self, context: Context, calibration: SampleStats) -> dict[str, Floats]:
        named = {"time": self.clock(context)}
        if self.model.covariates:
            named |= self.covariates.regressors(context, calibration["covariates"])
        if self.model.season:
            times = context.times()
            curve = calibration["curve"][:, 0]
            named["curve"] = log_curve(self.model.season, curve, context.slots, times)
            for burst, length in _AFTER_THE_OPEN.items():
                named[burst] = np.exp(-times / length)
            for burst, length in _BEFORE_THE_CLOSE.items():
                named[burst] = np.exp(-(1 - times) / length)
        return named

    def closed_form(self, batch: FilterBatch[Any], ahead: Context) -> ClosedForm:
        return ClosedForm()  # No average is linear in the bars.

    def clock(self, context: Context) -> Floats:
        """The step knows a new day by this running back. It stands still unless `daily`."""
        return context.times() if self.model.daily else np.zeros(len(context.slots))

    def start(self, sample: Sample) -> Start:
        """Every average begins at the sample's own."""
        sizes = np.abs(sample.values[:, 0])
        share = (np.count_nonzero(sizes) + 0.5) / (len(sizes) + 1)
        log_size = math.log(np.mean(sizes[sizes > 0] ** self.power)) / self.power
        start = Start(fixed={name for name, weight in self.table.items() if not weight.sd})
        for speed in range(SPEEDS):
            start.signals[SHARES + speed] = share - 0.5
            start.signals[LOG_SIZES + speed] = log_size
        start.signals[USUAL_LOGIT] = logit(share)
        start.signals[USUAL_LOG_SIZE] = log_size
        start.signals[OPENING_SHARE] = share
        if self.model.season and not sample.calibration["curve"].any():
            seasonal = (*_BURSTS, "curve")
            start.fixed |= {name for name, each in self.table.items() if each.source in seasonal}
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        if self.model.daily and sizes.all():
            # A fit could only push the logit up, and so hold it back on a day when zeros come.
            start.fixed |= {name for name, each in self.table.items() if each.equation == LOGIT}
            start.notes.append("no value is zero, so the weights of π are those of their priors")
        return start

    @cached_property
    def table(self) -> dict[str, Weight]:
        """Every weight, by its name."""
        return {weight.name: weight for weight in (*self.own_weights(), *self._fixed_weights())}

    @cached_property
    def centres(self) -> Floats:
        """The priors' centres, in the order of `theta`."""
        return np.array([self.table[name].centre for name in self.layout.names])

    def _fixed_weights(self) -> list[Weight]:
        weights = [carried(_saved_name(latent), latent) for latent in range(SHARES, MEANS)]
        for mean in self.means:
            name = mean.covariate if mean.span == self.model.spans[0] else mean.name
            source = f"centred:{mean.covariate}"
            kept = _saved_name(mean.latent)
            weights += moving_mean(kept, f"_{name}", mean.latent, source, mean.span)
        weights.append(Weight("_share", LOGIT, USUAL_LOGIT, centre=1.0))
        weights.append(Weight("_size", LOG_SIZE, USUAL_LOG_SIZE, centre=1.0))
        if self.model.daily:
            weights.append(carried("_day:time", LAST_TIME))
            weights.append(carried("_day:share", OPENING_SHARE))
        return weights


def _saved_name(latent: int) -> str:
    return f"_{latent - SHARES + _FIRST_SAVED_NUMBER}"
