"""The zero-adjusted EGARCH."""

import math
from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.recursion import Term, lags
from zerocast.models.distributions.skewed_t import mean_size
from zerocast.models.returns.garch_step import MEAN_SIZE, PAST_LATENT, SIGN_NEWS, SIZE_NEWS
from zerocast.models.returns.mean import MeanAndVolatility, MeanDynamics
from zerocast.models.returns.step import NU, SKEW, VARIANCE

_ROOM = 5.0


@dataclass(frozen=True, kw_only=True, repr=False)
class EGARCH(MeanAndVolatility, name="egarch"):
    """A return is σ w I / √π, with ln σ² = ω + Σ α (|w| − E|w|) + Σ γ w + Σ β ln σ².

    Nelson (1991), with the zeros of Sucarrat and Grønneberg (2016). At a zero w is missing, and
    both kinds of news are 0. The arguments not listed here are those of `ZeroAdjustedGARCH`.

    Args:
        p: Lags of the size of w, with parameters `alpha1`, ...
        q: Lags of ln σ², with parameters `beta1`, ...
        leverage: Lags of w itself, with parameters `gamma1`, ... Below 0, falls count for more.
        covariates: Columns of any sign that enter ln σ², with parameters `x_<name>`.

    Examples:
        >>> model = EGARCH(mean="constant", innovations="skewt")
        >>> variance = dict(omega=0.0, alpha1=0.2, gamma1=-0.1, beta1=0.9)
        >>> truth = variance | dict(mu=0.1, nu=6.0, skew=-0.2, pi_omega=1.0)
        >>> fit = model.fit(model.simulate(truth, 20_000, rng=1))
        >>> fit.params[["mu", "gamma1", "skew"]].round(1).tolist()
        [0.1, -0.1, -0.2]
    """

    leverage: int = 1

    _never_inherited = ("leverage",)

    def _build(self) -> "EgarchDynamics":
        return EgarchDynamics(self)


class EgarchDynamics(MeanDynamics[EGARCH]):
    """ln σ²ₜ = ω + Σ αₖ (|wₜ₋ₖ| − E|w|) + Σ γₖ wₜ₋ₖ + Σ βₖ ln σ²ₜ₋ₖ + x'δ"""

    in_logs = True

    def variance(self, latents: Floats, constants: Floats) -> Floats:
        return np.exp(latents[VARIANCE])

    def constants(self, shapes: Floats) -> Floats:
        """Those of the law of w, with E|w| among them."""
        constants = super().constants(shapes)
        size = math.sqrt(2 / math.pi)
        if self.model.innovations == "t":
            size = mean_size(constants[NU])
        elif self.model.innovations == "skewt":
            size = mean_size(constants[NU], constants[SKEW])
        return np.insert(constants, MEAN_SIZE, size)

    def variance_terms(self) -> list[Term]:
        model = self.model
        widest = MAX_PERSISTENCE * model.q
        return [
            Term("omega", VARIANCE),
            *lags("alpha", VARIANCE, SIZE_NEWS, model.p, -2.0, 2.0),
            *lags("gamma", VARIANCE, SIGN_NEWS, model.leverage, -2.0, 2.0),
            *lags("beta", VARIANCE, PAST_LATENT, model.q, -widest, widest),
            *covariate_terms("", VARIANCE, model.covariates, linear=False),
        ]

    def scale_limits(self) -> list[Limit]:
        """Σ β stays below 1, Σ α above 0, and |Σ γ| below Σ α + 5 (1 − Σ β).

        Where a large w lowers σ, the next w is larger still. The last two limits leave room for
        that only while β pulls σ back, and so exclude a fit in which ln σ² is a random walk.
        """
        model = self.model
        alphas = {f"alpha{k}": -1.0 for k in range(1, model.p + 1)}
        betas = {f"beta{k}": 1.0 for k in range(1, model.q + 1)}
        limits = [Limit(betas, MAX_PERSISTENCE), Limit(alphas, 0.0)]
        for sign in (1.0, -1.0):
            gammas = {f"gamma{k}": sign for k in range(1, model.leverage + 1)}
            limits.append(Limit(gammas | alphas | dict.fromkeys(betas, _ROOM), _ROOM))
        return limits

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        return {PAST_LATENT: ExpectedSignal(VARIANCE)}

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        in_logs = Unit(offset=2 * math.log(units[0]))
        return Units({VARIANCE: in_logs}, {PAST_LATENT: in_logs})

    def start_scale(self, values: Floats, start: Start) -> None:
        start.values |= {"alpha1": 0.1, "beta1": 0.95}

    def first_signals(self, variance: Numbers) -> dict[int, Numbers]:
        return {PAST_LATENT: np.log(variance)}
