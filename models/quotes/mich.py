"""The multivariate integer count hurdle model of bid and ask changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zerocast.models.quotes import hurdle_step as hurdle
from zerocast.models.bank import Bank, Outlook
from zerocast.models.equations import Echo
from zerocast.models.arrays import Floats
from zerocast.models.base import Limit, Model, Params, Stage, Start
from zerocast.models.distributions.base import Seed
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.models.errors import InputError, TooLittleData
from zerocast.models.inputs import Calibration, Context
from zerocast.models.likelihood import Sample
from zerocast.models.recursion import Step, Term
from zerocast.models.season import covers_the_day
from zerocast.models.spec import require_count

SIDES = ("bid", "ask")
_MAX_PERSISTENCE = 0.9995
_MODES = ("activity", "direction", "size")


@dataclass(frozen=True, kw_only=True, repr=False)
class MICH(Model[QuoteChanges], name="mich"):
    """Each quote moves down, not at all or up, by a negative binomial number of ticks.

    Bien, Nolte and Pohlmeier (2007). The data are two columns, the changes of the bid and the
    ask in ticks, and the covariate `spread` is the spread in ticks before each bar. The sides are
    fitted one by one. A forecast joins them as independent, given a positive spread.

    Args:
        harmonics: Sine and cosine pairs in the time-of-day curve of the size. 0 is no curve.
        error_correction: Let a wide or narrow spread pull on each direction.
    """

    harmonics: int = 0
    error_correction: bool = True

    _forecasts = "quotes"

    def __post_init__(self) -> None:
        require_count("harmonics", self.harmonics, 0, 12)

    def simulate(self, params: Params, size: int, rng: Seed = None, *, spread: int = 1) -> Floats:
        """Draw `size` bars from a first `spread`. Columns: bid change, ask change, spread before.

        The day is held at its middle.
        """
        require_count("size", size, 0, 10**9)
        state, rng, path = self.filter(params), np.random.default_rng(rng), np.empty((size, 3))
        for row in path:
            known = {"spread": spread}
            row[:] = *state.forecast(time_of_day=0.5, covariates=known).sample(rng=rng), spread
            state.update(row[:2], time_of_day=0.5, covariates=known)
            spread += row[1] - row[0]
        return path

    @property
    def _step(self) -> Step:
        return hurdle.MARGINALS

    def _terms(self) -> list[Term]:
        return [term for side in range(2) for term in self._side_terms(side)]

    def _side_terms(self, side: int) -> list[Term]:
        z, s, top = side * hurdle.LATENTS, side * hurdle.SIGNALS, _MAX_PERSISTENCE
        modes = (
            ("activity", hurdle.ACTIVITY, hurdle.ACTIVITY_NEWS, hurdle.PAST_ACTIVITY),
            ("direction", hurdle.DIRECTION, hurdle.DIRECTION_NEWS, hurdle.PAST_DIRECTION),
            ("size", hurdle.SIZE, hurdle.SIZE_NEWS, hurdle.PAST_SIZE),
        )
        terms = []
        for mode, latent, news, past in modes:
            terms += [
                Term(f"{mode}_omega", z + latent, shrink=0.04),
                Term(f"{mode}_alpha", z + latent, s + news, lower=-1.0, upper=1.5, shrink=1.0),
                Term(f"{mode}_beta", z + latent, s + past, lower=0.0, upper=top),
            ]
        if self.error_correction:
            terms += [
                Term(f"{way}_{gap}", z + latent, gap, shrink=0.1)
                for way, latent in (("down", hurdle.PULL_DOWN), ("up", hurdle.PULL_UP))
                for gap in ("wide", "narrow")
            ]
        terms += [Term(name, z + hurdle.SIZE_CURVE, name, shrink=4.0) for name in self._waves()]
        terms.append(Term("delta", z + hurdle.SIZE_SHIFT, shrink=1.0))
        # Estimated as 1 / κ, so that the Poisson limit is a step away.
        terms.append(Term("kappa", lower=0.002, upper=10.0, shrink=0.04))
        return [term._replace(name=f"{SIDES[side]}_{term.name}") for term in terms]

    def _waves(self) -> list[str]:
        pairs = [f"{wave}{k}" for k in range(1, self.harmonics + 1) for wave in ("sin", "cos")]
        return ["slope", *pairs] if pairs else []

    def _limits(self) -> list[Limit]:
        # A negative α feeds on its own surprises. This keeps its reach within three logits.
        reach = hurdle.MAX_NEWS / 3
        return [
            Limit({f"{side}_{mode}_beta": 1.0, f"{side}_{mode}_alpha": -reach}, 1.0)
            for side in SIDES
            for mode in _MODES
        ]

    def _usable(self, observed: Floats, context: Context) -> Floats:
        spread = context.covariate("spread")
        if (observed % 1 > 0).any() or (spread % 1 > 0).any():
            raise InputError("quote changes and spreads must be whole numbers of ticks")
        positive = (spread > 0) & (spread + observed[:, 1] - observed[:, 0] > 0)
        return np.where(positive[:, None], observed, np.nan)

    def _neutral_calibration(self) -> Calibration:
        return {"log_spread": np.zeros(1)}

    def _calibrate(self, observed: Floats, context: Context) -> Calibration:
        seen = ~np.isnan(observed[:, 0])
        if not observed[seen].any(axis=0).all():
            raise TooLittleData("too little data: a quote never moves")
        return {"log_spread": np.log(context.covariate("spread")[seen]).mean(keepdims=True)}

    def _regressors(self, context: Context, calibration: Calibration) -> dict[str, Floats]:
        log_spread = np.log(np.fmax(context.covariate("spread"), 1.0))
        gap = log_spread - calibration["log_spread"][context.slots]
        named = {"wide": np.maximum(gap, 0.0), "narrow": np.maximum(-gap, 0.0)}
        if self.harmonics:
            named["slope"] = context.times() - 0.5
        for k in range(1, self.harmonics + 1):
            angle = 2 * math.pi * k * context.times()
            named |= {f"sin{k}": np.sin(angle), f"cos{k}": np.cos(angle)}
        return named

    def _start(self, sample: Sample) -> Start:
        start = Start()
        for side, name in enumerate(SIDES):
            changes = sample.values[:, side]
            sizes = np.abs(changes[changes != 0])
            activity = math.log(len(sizes) / 2 / (len(changes) - len(sizes) + 0.5))
            log_scale = _log_scale_for_mean((sizes.sum() + 1.5) / (len(sizes) + 1))
            values = {
                "activity_omega": 0.03 * activity,
                "activity_alpha": 0.06,
                "activity_beta": 0.97,
                "direction_alpha": 0.02,
                "direction_beta": 0.3,
                "size_omega": 0.05 * log_scale,
                "size_alpha": 0.05,
                "size_beta": 0.95,
                "kappa": 0.5,
            }
            start.values |= {f"{name}_{key}": value for key, value in values.items()}
            start.signals[side * hurdle.SIGNALS + hurdle.PAST_ACTIVITY] = activity
            start.signals[side * hurdle.SIGNALS + hurdle.PAST_SIZE] = log_scale
        if self.harmonics and not covers_the_day(sample.context.times()[sample.seen]):
            start.fixed |= {f"{side}_{wave}" for side in SIDES for wave in self._waves()}
            start.notes.append("the sample covers only part of the day, so the curve is flat")
        return start

    def _stages(self, free: list[str]) -> list[Stage]:
        return [Stage(self._step, [n for n in free if n.startswith(side)]) for side in SIDES]

    def _echoes(self, calibration: Calibration) -> dict[int, Echo]:
        pasts = {hurdle.PAST_ACTIVITY: hurdle.ACTIVITY, hurdle.PAST_DIRECTION: hurdle.DIRECTION, hurdle.PAST_SIZE: hurdle.SIZE}
        return {side * hurdle.SIGNALS + past: Echo(side * hurdle.LATENTS + z) for side in range(2) for past, z in pasts.items()}

    @property
    def _width(self) -> int:
        return 2

    def _constants(self, shapes: Floats) -> Floats:
        return 1 / shapes

    def _shapes_to_user(self, shapes: Floats) -> Floats:
        return 1 / shapes

    def _shapes_from_user(self, shapes: Floats) -> Floats:
        return 1 / shapes

    def _distribution(self, outlook: Outlook) -> QuoteChanges:
        bid, ask = map(_marginal, np.split(outlook.latents, 2), outlook.constants)
        return QuoteChanges(bid, ask, np.fmax(outlook.context.covariate("spread"), 1.0))

    def _levels(self, outlook): return {}
    def _residuals(self, outlook, observed): return {}
    def _draw(self, bank, context, rng): raise NotImplementedError


def _marginal(latents: Floats, kappa: Floats) -> IntegerHurdle:
    activity, direction, pull_down, pull_up, size, curve, shift = latents
    odds_down = np.exp(activity - direction + pull_down)
    odds_up = np.exp(activity + direction + pull_up)
    total = 1 + odds_down + odds_up
    down, up = np.exp(
        np.clip([size + curve - shift, size + curve + shift], *hurdle.LOG_SCALE_LIMITS)
    )
    return IntegerHurdle(odds_down / total, odds_up / total, down, up, kappa)


def _log_scale_for_mean(mean: float) -> float:
    """With κ = 2, a size has the mean (2 + ω)² / (4 + ω)."""
    scale = (mean - 4 + math.sqrt(mean * (mean + 8))) / 2
    return min(max(math.log(scale), hurdle.LOG_SCALE_LIMITS[0] + 1), hurdle.LOG_SCALE_LIMITS[1] - 1)
