"""The joint log-GARCH-ACL, with feedback between all its equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import as_names
from zerocast.models.components.zeros import ACM, LOGIT, PAST_LOGIT, SURPRISE, ZeroModel
from zerocast.models.core.dynamics import Stage, Start
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.law import PredictedState
from zerocast.models.core.recursion import Term, lags
from zerocast.models.distributions.zero_adjusted import ZeroAdjusted
from zerocast.models.returns import log_step
from zerocast.models.returns.base import ReturnLaw
from zerocast.models.returns.log_garch import LogGARCH, LogGarchDynamics
from zerocast.models.returns.log_step import LOG_SQUARE, PAST_LATENT, SIGNALS_EACH
from zerocast.models.returns.step import VARIANCE

# Lagged latents move together, so the terms across equations are weakly held at zero.
_CROSS_PRIOR = 1.0


@dataclass(frozen=True, kw_only=True, repr=False)
class JointLogGARCH(LogGARCH, name="joint_log_garch"):
    """A log-GARCH and a zero model in which each equation has the lags of the other.

    Sucarrat and Grønneberg (2016), equations 29-34, fitted by QML in their VARMA form and kept
    stable. ln σ² gains `rho1`, ... on the standardized indicator and `zeta1`, ... on the logit.
    The logit gains `pi_alpha1`, ... on ln r̃² and `pi_beta1`, ... on ln σ². The log-likelihood is
    that of the returns. The arguments not listed here are those of `LogGARCH`.

    Args:
        zeros: The model of the zero probability. It cannot be None.
        series: Further series, each with a log-GARCH equation of its own, in which a zero is a
            missing value. The data then have the returns in their first column and these after
            it. A parameter such as `volume_alpha1` stands in the equation of "volume", and one
            such as `alpha_volume1` multiplies its lag.

    Examples:
        >>> variance = dict(omega=0, alpha1=0.1, beta1=0.8, rho1=0, zeta1=0)
        >>> zeros = dict(pi_omega=0, pi_rho1=0.1, pi_zeta1=0.9, pi_alpha1=0.1, pi_beta1=0)
        >>> state = JointLogGARCH().filter(variance | zeros)
        >>> round(state.persistence, 2)
        0.9
    """

    zeros: ZeroModel = ACM()
    series: tuple[str, ...] = ()

    _may_ignore_zeros = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "series", as_names("series", self.series))

    def _build(self) -> "JointDynamics":  # type: ignore[override]
        return JointDynamics(self)


class _Lagged(NamedTuple):
    """A signal that one equation gives, as it enters the others."""

    equation: int
    name: str
    signal: int
    order: int


class JointDynamics(LogGarchDynamics[JointLogGARCH]):
    """yₜ = ω + Σ Aₖ newsₜ₋ₖ + Σ Bₖ yₜ₋ₖ, where y holds the logit and each series' latent.

    The diagonals of A and B are the zero model's and the log-GARCHs' own terms. This adds the rest.
    """

    @cached_property
    def law(self) -> "JointLaw":
        return JointLaw(self)

    @property
    def has_floor(self) -> bool:
        """With any zero model, since zeros reach the logit through σ."""
        return True

    @property
    def width(self) -> int:
        return 1 + len(self.model.series)

    @property
    def prefixes(self) -> list[str]:
        return ["", *(f"{name}_" for name in self.model.series)]

    @property
    def suffixes(self) -> list[str]:
        return ["", *(f"_{name}" for name in self.model.series)]

    def scale_terms(self) -> list[Term]:
        terms = [*super().scale_terms(), *self._cross_terms()]
        return sorted(terms, key=lambda term: term.equation or 0)

    def implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """A further series is simulated as log-normal, which gives its `tau`."""
        implied = super().implied(params)
        for name in self.model.series:
            if f"{name}_sigma_u" in params:
                implied[f"{name}_tau"] = -(params[f"{name}_sigma_u"] ** 2) / 2
        return implied

    def start_scale(self, values: Floats, start: Start) -> None:
        super().start_scale(values, start)
        if not self.estimates_moving_zeros(start):
            from_zeros = (SURPRISE, PAST_LOGIT)
            start.fixed |= {term.name for term in self._cross_terms() if term.source in from_zeros}

    def stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        """The equations are first fitted apart, which gives a stable start for all together."""
        taus = [f"{name}_tau" for name in self.model.series]
        across = {term.name for term in self._cross_terms()}
        zeros, arma, of_w = super().stages([name for name in free if name not in taus], calibration)
        return [
            zeros,
            Stage(arma.step, [name for name in arma.free if name not in across]),
            Stage(arma.step, [*zeros.free, *arma.free], keep_stable=True),
            Stage(self.aiming_at(log_step.OTHER_SCALES), taus),
            of_w,
        ]

    def _cross_terms(self) -> list[Term]:
        model = self.model
        orders = model.zeros if isinstance(model.zeros, ACM) else ACM(1, 1)
        lagged = [
            _Lagged(LOGIT, "rho", SURPRISE, orders.p),
            _Lagged(LOGIT, "zeta", PAST_LOGIT, orders.q),
        ]
        for series, suffix in enumerate(self.suffixes):
            first = SIGNALS_EACH * series
            lagged.append(_Lagged(VARIANCE + series, f"alpha{suffix}", first + LOG_SQUARE, model.p))
            lagged.append(_Lagged(VARIANCE + series, f"beta{suffix}", first + PAST_LATENT, model.q))
        terms = []
        for equation, prefix in enumerate(["pi_", *self.prefixes]):
            for origin, name, signal, order in lagged:
                if origin != equation:
                    terms += lags(prefix + name, equation, signal, order, shrink=_CROSS_PRIOR)
        return terms


class JointLaw(ReturnLaw):
    """The law of the returns. The further series only have a level, and are drawn log-normal."""

    def __init__(self, dynamics: JointDynamics) -> None:
        super().__init__(dynamics)
        self._series = dynamics.model.series

    def usable(self, observed: Floats, context: Context) -> Floats:
        # In a further series a zero is a missing value, and so the bar still counts.
        return np.column_stack([observed[:, 0], np.nan_to_num(observed[:, 1:])])

    def levels(self, predicted: PredictedState) -> dict[str, Floats]:
        """A further series' level is the root of its expected square, if it is not zero."""
        levels = super().levels(predicted)
        for series, name in enumerate(self._series, start=1):
            tau = predicted.constants[log_step.CONSTANTS_EACH * series + log_step.TAU]
            root = np.exp((predicted.latents[VARIANCE + series] - tau) / 2)
            levels[f"{name}_scale"] = predicted.scales[series] * root
        return levels

    def innovations(
        self, batch: FilterBatch[ZeroAdjusted], size: int, rng: np.random.Generator
    ) -> Floats:
        w = super().innovations(batch, size, rng)
        return np.column_stack([w, rng.standard_normal((size, len(self._series)))])
