"""MEMs whose mean responds to news along a curve. Hautsch (2008), equations 11-13."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.components.zeros import LOGIT_LIMITS, ZERO_SIGNALS, ZERO_SLOPES
from zerocast.models.core.dynamics import Limit, Stage, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats, as_floats
from zerocast.models.core.recursion import INTERCEPT, Step, Term, lags, slopes_of
from zerocast.models.volume import news_step
from zerocast.models.volume.base import MEM, MemDynamics
from zerocast.models.volume.error_laws import MEAN
from zerocast.models.volume.news_step import (
    DISTANCE,
    ERROR,
    INDICATOR,
    PAST_LATENT,
    SIGNALS_EACH,
    USUAL_DISTANCE,
    VOLUME,
)

_PAPERS_THRESHOLDS = (0.25, 1.5)
_MOST_THRESHOLDS = 5
_FEWEST_IN_A_BAND = 10
_LEAST_OMEGA = 1e-8


@dataclass(frozen=True, kw_only=True, repr=False)
class NewsCurveMEM(MEM, name="news_curve_mem"):
    """Volume y is μ ε, and μ responds to small and large ε in different ways.

        additive:   μ = ω + Σ (α μ + ν) ε + Σ β μ
        kinked:     ln μ = ω + Σ α ε + Σ c |ε − 1| + Σ β ln μ
        threshold:  μ = ω + α y + β μ, with its own ω, α and β in each band of the last y

    Hautsch (2008), equations 11-13. They are what to try when a moment test rejects a `LinearMEM`,
    whose other arguments this model takes too.

    Args:
        curve: "additive" has the parameters `nu1`, ... and "kinked" has `c1`, ... "threshold" has
            `omega_band1`, `alpha_band1`, `beta_band1`, ... from the lowest band up, and one lag.
        thresholds: Where the bands end, as rising multiples of the sample's mean volume.

    Examples:
        >>> model = NewsCurveMEM(curve="kinked", errors="exponential")
        >>> truth = dict(omega=-0.18, alpha1=0.5, c1=-0.4, beta1=0.8, pi_omega=2)
        >>> fit = model.fit(model.simulate(truth, 20_000, rng=1))
        >>> fit.params[["alpha1", "c1", "beta1"]].round(1).tolist()
        [0.5, -0.4, 0.8]
    """

    curve: Literal["additive", "kinked", "threshold"] = "kinked"
    thresholds: tuple[float, ...] = _PAPERS_THRESHOLDS

    _never_inherited = ("p", "q")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("curve", self.curve, _CURVES)
        object.__setattr__(self, "thresholds", _as_thresholds(self.thresholds))
        if self.curve != "threshold" and self.thresholds != _PAPERS_THRESHOLDS:
            raise InputError("thresholds need curve='threshold'")
        if self.curve == "threshold" and (self.p, self.q) != (1, 1):
            raise InputError("a threshold curve has one lag, so p and q must be 1")

    def _build(self) -> "CurveDynamics":
        return _CURVES[self.curve](self)

    def _usual_choices(self, with_times: bool) -> dict[str, Iterable[object]]:
        choices = super()._usual_choices(with_times)
        return {"zeros": choices["zeros"]} if self.curve == "threshold" else choices


def _as_thresholds(given: Iterable[float]) -> tuple[float, ...]:
    values = as_floats(given, "thresholds")
    is_list = values.ndim == 1 and 1 <= len(values) <= _MOST_THRESHOLDS
    if not (is_list and all(low < high for low, high in pairwise([0, *values, math.inf]))):
        raise InputError(
            f"thresholds must be 1 to {_MOST_THRESHOLDS} positive, rising numbers, not {given!r}"
        )
    return tuple(values.tolist())


class CurveDynamics(MemDynamics[NewsCurveMEM]):
    """What the three curves share."""

    curve: ClassVar[int]

    @property
    def step(self) -> Step:
        thresholds = self.model.thresholds
        limits = (-100.0, 100.0) if self.curve == news_step.KINKED else (1e-100, 1e100)
        signals = max(news_step.SIGNALS, ZERO_SIGNALS + SIGNALS_EACH * (len(thresholds) + 1))
        options = (self.errors.kernel, self.curve, *thresholds)
        slopes = ZERO_SLOPES + slopes_of(range(ZERO_SIGNALS, signals), [MEAN])
        return Step(
            news_step.observe, signals, (LOGIT_LIMITS, limits), news_step.draw, options, slopes
        )

    def mean(self, latent: Floats) -> Floats:
        return np.exp(latent) if self.curve == news_step.KINKED else latent


class AdditiveDynamics(CurveDynamics):
    """μₜ = ω + Σ αₖ yₜ₋ₖ + Σ νₖ εₜ₋ₖ + Σ βₖ μₜ₋ₖ + x'δ, with no coefficient below 0."""

    curve = news_step.ADDITIVE

    def mean_terms(self) -> list[Term]:
        model = self.model
        return [
            Term("omega", MEAN),
            *lags("alpha", MEAN, VOLUME, model.p, lower=0.0),
            *lags("nu", MEAN, ERROR, model.p, lower=0.0),
            *lags("beta", MEAN, PAST_LATENT, model.q, lower=0.0),
            *covariate_terms("", MEAN, model.covariates, linear=True),
        ]

    def scale_limits(self) -> list[Limit]:
        """Σ α + Σ β stays below 1. The signal is ε − 1, so the intercept here is ω + Σ ν."""
        terms = self.mean_terms()
        lagged = {term.name: 1.0 for term in terms if term.source in (VOLUME, PAST_LATENT)}
        nus = {term.name: 1.0 for term in terms if term.source == ERROR}
        return [Limit(lagged, MAX_PERSISTENCE), Limit(nus | {"omega": -1.0}, -_LEAST_OMEGA)]

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {VOLUME: ExpectedSignal(MEAN), PAST_LATENT: ExpectedSignal(MEAN)}

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        unit = Unit(units[0])
        return Units({MEAN: unit}, {VOLUME: unit, PAST_LATENT: unit, ERROR: Unit(offset=1.0)})

    def start_mean(self, values: Floats, start: Start) -> None:
        alpha = 0.04 if self.model.p else 0.0
        beta = 0.9 if self.model.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "nu1": 0.01, "beta1": beta}
        start.signals |= {VOLUME: 1.0, PAST_LATENT: 1.0}


class KinkedDynamics(CurveDynamics):
    """ln μₜ = ω + Σ αₖ εₜ₋ₖ + Σ cₖ |εₜ₋ₖ − 1| + Σ βₖ ln μₜ₋ₖ + x'δ"""

    curve = news_step.KINKED

    def mean_terms(self) -> list[Term]:
        model = self.model
        widest = MAX_PERSISTENCE * model.q
        return [
            Term("omega", MEAN),
            *lags("alpha", MEAN, ERROR, model.p, -2.0, 2.0),
            *lags("c", MEAN, DISTANCE, model.p, -2.0, 2.0),
            *lags("beta", MEAN, PAST_LATENT, model.q, -widest, widest),
            *covariate_terms("", MEAN, model.covariates, linear=False),
        ]

    def scale_limits(self) -> list[Limit]:
        """Σ β stays below 1, and Σ α + Σ c above 0: else a low μ makes a large ε, and sinks."""
        terms = self.mean_terms()
        betas = {term.name: 1.0 for term in terms if term.source == PAST_LATENT}
        slope = {term.name: -1.0 for term in terms if term.source in (ERROR, DISTANCE)}
        return [Limit(betas, MAX_PERSISTENCE), Limit(slope, 0.0)]

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_LATENT: ExpectedSignal(MEAN)}

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        in_logs = Unit(offset=math.log(units[0]))
        return Units(
            {MEAN: in_logs},
            {PAST_LATENT: in_logs, ERROR: Unit(offset=1.0), DISTANCE: Unit(offset=USUAL_DISTANCE)},
        )

    def start_mean(self, values: Floats, start: Start) -> None:
        start.values |= {"alpha1": 0.04, "beta1": 0.95}


class ThresholdDynamics(CurveDynamics):
    """μₜ = ωⱼ + αⱼ yₜ₋₁ + βⱼ μₜ₋₁ + x'δ, where j is the band of yₜ₋₁. No coefficient is below 0.

    The persistence and the long-run state are those of a high μ, when all but the zeros fall in
    the top band. Only that band and the zeros can keep μ from running away.
    """

    curve = news_step.THRESHOLD

    @property
    def depends_on_unit(self) -> bool:
        return True

    @property
    def top(self) -> int:
        """The highest band. They are counted from 0 here, and from 1 in the parameters' names."""
        return len(self.model.thresholds)

    def mean_terms(self) -> list[Term]:
        own = [term for band in range(self.top + 1) for term in self._terms_of(band)]
        return [*own, *covariate_terms("", MEAN, self.model.covariates, linear=True)]

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        share = calibration["nonzero_share"][0]
        return {
            PAST_LATENT: ExpectedSignal(MEAN, 1 - share),
            SIGNALS_EACH * self.top + VOLUME: ExpectedSignal(MEAN),
            SIGNALS_EACH * self.top + PAST_LATENT: ExpectedSignal(MEAN, share),
        }

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        unit = Unit(units[0])
        lagged = [term for band in range(self.top + 1) for term in self._terms_of(band)[1:]]
        return Units({MEAN: unit}, {term.source: unit for term in lagged})

    def start_mean(self, values: Floats, start: Start) -> None:
        bands = np.searchsorted(self.model.thresholds, values)
        for band in range(self.top + 1):
            omega, alpha, beta = (term.name for term in self._terms_of(band))
            start.values |= {omega: 0.05, alpha: 0.05, beta: 0.9}
            inside = values[bands == band]
            if len(inside) < _FEWEST_IN_A_BAND:
                start.fixed |= {omega, alpha, beta}
                start.notes.append(f"band {band + 1} has too few bars, so its terms are preset")
            elif np.ptp(inside) == 0:
                start.fixed.add(alpha)
                start.notes.append(f"band {band + 1} has one value only, so {alpha} is preset")
        first = SIGNALS_EACH * self.top
        start.signals |= {first + VOLUME: 1.0, first + PAST_LATENT: 1.0}

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        expected = self.scale_signals(calibration)
        weights = {
            term.name: expected[term.source].weight
            for term in self.mean_terms()
            if isinstance(term.source, int) and term.source in expected
        }
        stable = (Limit(weights, MAX_PERSISTENCE),)
        return [stage._replace(limits=stable) for stage in super().stages(free, calibration)]

    def _terms_of(self, band: int) -> list[Term]:
        """The top band's ω multiplies 1 − [below it], so the state at rest has an intercept."""
        first = SIGNALS_EACH * band
        name = f"band{band + 1}"
        omega = Term(f"omega_{name}", MEAN, first + INDICATOR, lower=_LEAST_OMEGA)
        if band == self.top:
            omega = omega._replace(source=INTERCEPT, twin=(MEAN, first + INDICATOR, -1))
        return [
            omega,
            Term(f"alpha_{name}", MEAN, first + VOLUME, lower=0.0),
            Term(f"beta_{name}", MEAN, first + PAST_LATENT, lower=0.0, upper=MAX_PERSISTENCE),
        ]


_CURVES: dict[str, type[CurveDynamics]] = {
    "additive": AdditiveDynamics,
    "kinked": KinkedDynamics,
    "threshold": ThresholdDynamics,
}
