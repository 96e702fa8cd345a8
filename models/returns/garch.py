"""The zero-adjusted GARCH, and its GJR form."""

from dataclasses import dataclass
from typing import Any

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import MAX_PERSISTENCE, ExpectedSignal, Unit, Units
from zerocast.models.core.expectations import variances_of_autoregression
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.law import ClosedForm, PredictedState
from zerocast.models.core.recursion import Term, lags
from zerocast.models.returns.garch_step import PAST_LATENT, SIGN_NEWS, SIZE_NEWS
from zerocast.models.returns.mean import MeanAndVolatility, MeanDynamics
from zerocast.models.returns.step import SKIP, VARIANCE


@dataclass(frozen=True, repr=False)
class ZeroAdjustedGARCH(MeanAndVolatility, name="garch"):
    """A return is σ w I / √π, with σ² = ω + Σ α r̃² + Σ β σ² and the adjusted return r̃ = r √π.

    Sucarrat and Grønneberg (2016). The zero model is fitted first, and σ given it. With `ACM` or
    `Autologistic` zeros, π has a floor, so that a day locked at a price limit does not leave a VaR
    of zero. A mean m belongs to the moves: each gains m / π, and r̃ is measured from there.

    Args:
        p: Lags of the squared return, with parameters `alpha1`, ...
        q: Lags of the variance, with parameters `beta1`, ...
        zeros: The model of the zero probability. None gives the ordinary GARCH, to which a zero
            is a return like any other.
        innovations: The law of w. "t" has the parameter `nu`, and Hansen's "skewt" also `skew`.
            "empirical" fits as "normal" does, and then takes the law of the residuals.
        at_zero: "missing" puts the expected square in a zero's place. "skip" puts 0, and
            "unadjusted" lets r itself drive σ.
        leverage: Lags of the square of a fall, with parameters `gamma1`, ...
        covariates: Non-negative columns that enter σ², with parameters `x_<name>`.
        season: A time-of-day curve of the variance.
        mean: "zero", "constant" with the parameter `mu`, or "ar" for m = μ + Σ φ r.
        lags: Of the return in an "ar" mean, with parameters `ar1`, ...

    Examples:
        >>> model = ZeroAdjustedGARCH(innovations="t")
        >>> truth = dict(omega=0.05, alpha1=0.1, beta1=0.85, pi_omega=0.0, nu=6.0)
        >>> state = model.fit(model.simulate(truth, 20_000, rng=1)).filter()
        >>> calm = state.forecast().value_at_risk(0.01)
        >>> state.update(-8.0)
        >>> state.forecast().value_at_risk(0.01) > 1.5 * calm
        True
    """

    def _build(self) -> "GarchDynamics":
        return GarchDynamics(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class GJRGARCH(ZeroAdjustedGARCH, name="gjr_garch"):
    """The GARCH in which a fall counts for more: σ² = ω + Σ (α + γ [r̃ < 0]) r̃² + Σ β σ².

    Glosten, Jagannathan and Runkle (1993). It is `ZeroAdjustedGARCH` with one lag of `leverage`
    by default, and takes the same arguments.

    Args:
        leverage: Lags of the square of a fall, with parameters `gamma1`, ...

    Examples:
        >>> params = dict(omega=0.05, alpha1=0.05, gamma1=0.1, beta1=0.85)
        >>> GJRGARCH(zeros=None).filter(params).run([-2.0, 2.0, 0.0]).variance.round(3).tolist()
        [1.0, 1.5, 1.525]
    """

    leverage: int = 1

    _never_inherited = ("leverage",)


class GarchDynamics(MeanDynamics[ZeroAdjustedGARCH]):
    """Sucarrat and Grønneberg (2016), equations 27, 52 and 53.

    σ²ₜ = ω + Σ αₖ r̃²ₜ₋ₖ + Σ γₖ r̃²ₜ₋ₖ [rₜ₋ₖ < 0] + Σ βₖ σ²ₜ₋ₖ + x'δ
    """

    in_logs = False

    def variance(self, latents: Floats, constants: Floats) -> Floats:
        return latents[VARIANCE]

    def variance_terms(self) -> list[Term]:
        model = self.model
        return [
            Term("omega", VARIANCE, lower=1e-8),
            *lags("alpha", VARIANCE, SIZE_NEWS, model.p, lower=0.0),
            *lags("gamma", VARIANCE, SIGN_NEWS, model.leverage),
            *lags("beta", VARIANCE, PAST_LATENT, model.q, lower=0.0),
            *covariate_terms("", VARIANCE, model.covariates, linear=True),
        ]

    def scale_limits(self) -> list[Limit]:
        """Σ α + Σ γ / 2 + Σ β stays below 1, and no α + γ below 0."""
        shares: dict[int | str, float] = {PAST_LATENT: 1.0}
        # Where zeros are skipped, only a share of the squares comes back, and α may be large.
        if self.rule != SKIP:
            shares |= {SIZE_NEWS: 1.0, SIGN_NEWS: 0.5}
        terms = [term for term in self.variance_terms() if term.source in shares]
        limits = [Limit({term.name: shares[term.source] for term in terms}, MAX_PERSISTENCE)]
        for lag in range(1, self.model.leverage + 1):
            after_a_fall = {f"gamma{lag}": -1.0}
            if lag <= self.model.p:
                after_a_fall[f"alpha{lag}"] = -1.0
            limits.append(Limit(after_a_fall, 0.0))
        return limits

    def scale_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        share = calibration["nonzero_share"][0] if self.rule == SKIP else 1.0
        return {
            SIZE_NEWS: ExpectedSignal(VARIANCE, share),
            SIGN_NEWS: ExpectedSignal(VARIANCE, share / 2),
            PAST_LATENT: ExpectedSignal(VARIANCE),
        }

    def exact_signals(self, calibration: SampleStats) -> dict[int, ExpectedSignal]:
        """A skipped zero ties the news to π, and falls have half of it only if w is symmetric."""
        exact = super().exact_signals(calibration) | self.scale_signals(calibration)
        if self.rule == SKIP:
            del exact[SIZE_NEWS]
        if self.rule == SKIP or self.model.innovations == "skewt":
            del exact[SIGN_NEWS]
        return exact

    def closed_moments(
        self, batch: FilterBatch[Any], expected: PredictedState, p_zero: Floats
    ) -> ClosedForm:
        closed = super().closed_moments(batch, expected, p_zero)
        if closed.mean is None:
            return closed
        scales = expected.scales[0]
        variances = variances_of_autoregression(
            lags=self.lags_of_mean(batch.thetas[0]),
            means=closed.mean / scales,
            news=expected.latents[VARIANCE],
            zero_odds=p_zero / (1 - p_zero),
            scales=scales,
        )
        return closed._replace(variance=variances.each, total_variance=variances.total)

    def scale_units(self, shapes: Floats, units: Floats) -> Units:
        squared = Unit(units[0] ** 2)
        signals = (SIZE_NEWS, SIGN_NEWS, PAST_LATENT)
        return Units({VARIANCE: squared}, dict.fromkeys(signals, squared))

    def start_scale(self, values: Floats, start: Start) -> None:
        alpha = 0.06 if self.model.p else 0.0
        beta = 0.92 if self.model.q else 0.0
        start.values |= {"omega": 1 - alpha - beta, "alpha1": alpha, "beta1": beta}

    def first_signals(self, variance: Numbers) -> dict[int, Numbers]:
        return {SIZE_NEWS: variance, SIGN_NEWS: variance / 2, PAST_LATENT: variance}
