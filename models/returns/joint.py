"""The joint log-GARCH-ACL, with feedback between all its equations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import as_names
from zerocast.models.components.zeros import ACM, LOGIT, PAST_LOGIT, SURPRISE, ZeroModel
from zerocast.models.core.filter_batch import FilterBatch, PredictedState
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.model import Stage, Start
from zerocast.models.core.recursion import Term, lags
from zerocast.models.distributions.zero_adjusted import ZeroAdjusted
from zerocast.models.returns import log_step
from zerocast.models.returns.base import VARIANCE
from zerocast.models.returns.log_garch import LogGARCH
from zerocast.models.returns.log_step import LOG_SQUARE, PAST_LATENT, SIGNALS_EACH

# Lagged latents move together, so the terms across equations are weakly held at zero.
_CROSS_PRIOR = 1.0


@dataclass(frozen=True, kw_only=True, repr=False)
class JointLogGARCH(LogGARCH, name="joint_log_garch"):
    """A log-GARCH and a zero model in which each equation has the lags of the other.

    Sucarrat and Grønneberg (2016), equations 29-34, fitted by QML in their VARMA form and kept
    stable. ln σ² gains `rho1`, ... on the standardized indicator and `zeta1`, ... on the logit.
    The logit gains `pi_alpha1`, ... on ln r̃² and `pi_beta1`, ... on ln σ².

    Args:
        series: Further series, each with a log-GARCH equation of its own, in which a zero is a
            missing value. The data then have the returns in their first column and these after
            it. A parameter such as `volume_alpha1` stands in the equation of "volume", and one
            such as `alpha_volume1` multiplies its lag.

    The other arguments are those of `LogGARCH`. The log-likelihood is that of the returns.
    """

    zeros: ZeroModel = ACM()
    series: tuple[str, ...] = ()

    _may_ignore_zeros = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "series", as_names("series", self.series))

    @property
    def _width(self) -> int:
        return 1 + len(self.series)

    @property
    def _prefixes(self) -> list[str]:
        return ["", *(f"{name}_" for name in self.series)]

    def _cross_terms(self) -> list[Term]:
        surprises, logits = (self.zeros.p, self.zeros.q) if isinstance(self.zeros, ACM) else (1, 1)
        sources = {LOGIT: [("rho", SURPRISE, surprises), ("zeta", PAST_LOGIT, logits)]}
        for series, suffix in enumerate(["", *(f"_{name}" for name in self.series)]):
            s = SIGNALS_EACH * series
            sources[VARIANCE + series] = [
                (f"alpha{suffix}", s + LOG_SQUARE, self.p),
                (f"beta{suffix}", s + PAST_LATENT, self.q),
            ]
        return [
            term
            for equation, prefix in enumerate(["pi_", *self._prefixes])
            for other, signals in sources.items()
            for name, signal, order in (signals if other != equation else ())
            for term in lags(prefix + name, equation, signal, order, shrink=_CROSS_PRIOR)
        ]

    def _scale_terms(self) -> list[Term]:
        terms = [*super()._scale_terms(), *self._cross_terms()]
        return sorted(terms, key=lambda term: term.equation or 0)

    def _usable(self, observed: Floats, context: Context) -> Floats:
        return np.column_stack([observed[:, 0], np.nan_to_num(observed[:, 1:])])

    def _implied(self, params: Mapping[str, float]) -> dict[str, float]:
        """A further series is simulated as log-normal, which gives its `tau`."""
        deviations = {name: params.get(f"{name}_sigma_u") for name in self.series}
        taus = {f"{name}_tau": -(s**2) / 2 for name, s in deviations.items() if s is not None}
        return super()._implied(params) | taus

    def _start_scale(self, values: Floats, start: Start) -> None:
        super()._start_scale(values, start)
        if (
            not {t.name for t in self._layout.terms if t.equation == LOGIT}
            - start.fixed
            - {"pi_omega"}
        ):
            from_zeros = (SURPRISE, PAST_LOGIT)
            start.fixed |= {term.name for term in self._cross_terms() if term.source in from_zeros}

    def _stages(self, free: list[str], calibration: SampleStats) -> list[Stage]:
        taus, across = [f"{name}_tau" for name in self.series], self._cross_terms()
        zeros, apart, last = super()._stages(
            [name for name in free if name not in taus], calibration
        )
        together = Stage(apart.step, [*zeros.free, *apart.free], keep_stable=True)
        apart = apart._replace(free=[n for n in apart.free if n not in {t.name for t in across}])
        return [zeros, apart, together, Stage(self._aiming_at(log_step.OTHER_SCALES), taus), last]

    def _innovations(
        self, bank: FilterBatch[ZeroAdjusted], size: int, rng: np.random.Generator
    ) -> Floats:
        w = super()._innovations(bank, size, rng)
        return np.column_stack([w, rng.standard_normal((size, len(self.series)))])

    def _levels(self, outlook: PredictedState) -> dict[str, Floats]:
        """A further series' level is the root of its expected square, if it is not zero."""
        levels = super()._levels(outlook)
        for series, name in enumerate(self.series, start=1):
            tau = outlook.constants[log_step.CONSTANTS_EACH * series + log_step.TAU]
            root = np.exp((outlook.latents[VARIANCE + series] - tau) / 2)
            levels[f"{name}_scale"] = outlook.scales[series] * root
        return levels
