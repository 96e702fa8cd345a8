"""The equations of one integer series: its terms, where they start, and its forecast.

activity  = ω + α news + β activity,  each on the right from the bar before
direction = likewise
size      = likewise, from the last bar with a move
pull      = Σ g Z,  for a fall and for a rise, with regressors Z known before the bar
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.components.covariates import covariate_terms
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import ExpectedSignal
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.quotes import hurdle_step as hurdle
from zerocast.models.quotes.hurdle_step import LATENTS, SIGNALS

_MAX_PERSISTENCE = 0.9995
_LOWEST_SIZE_LEVEL = -6.0


class _Recursion(NamedTuple):
    """One of a series' three equations with a memory, and its two signals."""

    name: str
    latent: int
    news: int
    past: int


_RECURSIONS = (
    _Recursion("activity", hurdle.ACTIVITY, hurdle.ACTIVITY_NEWS, hurdle.PAST_ACTIVITY),
    _Recursion("direction", hurdle.DIRECTION, hurdle.DIRECTION_NEWS, hurdle.PAST_DIRECTION),
    _Recursion("size", hurdle.SIZE, hurdle.SIZE_NEWS, hurdle.PAST_SIZE),
)
_PULLS = {"down": hurdle.PULL_DOWN, "up": hurdle.PULL_UP}
_GAPS = ("wide", "narrow")
CORRECTIONS = tuple(f"{way}_{gap}" for way in _PULLS for gap in _GAPS)
"""The parameters of the error correction."""


def wave_names(harmonics: int) -> list[str]:
    pairs = [f"{wave}{k}" for k in range(1, harmonics + 1) for wave in ("sin", "cos")]
    return ["slope", *pairs] if pairs else []


def waves(harmonics: int, time_of_day: Floats) -> dict[str, Floats]:
    """The regressors of the size's curve. Bien, Nolte and Pohlmeier (2007), equation 7."""
    named = {"slope": time_of_day - 0.5}
    for k in range(1, harmonics + 1):
        angle = 2 * math.pi * k * time_of_day
        named[f"sin{k}"] = np.sin(angle)
        named[f"cos{k}"] = np.cos(angle)
    return named


def terms(side: int, prefix: str, harmonics: int, error_correction: bool) -> list[Term]:
    """All of one series' parameters, but for those of its covariates."""
    first_latent = side * LATENTS
    first_signal = side * SIGNALS
    found = []
    for recursion in _RECURSIONS:
        equation = first_latent + recursion.latent
        news = first_signal + recursion.news
        past = first_signal + recursion.past
        found += [
            Term(f"{recursion.name}_omega", equation, shrink=0.04),
            Term(f"{recursion.name}_alpha", equation, news, lower=-1.0, upper=1.5, shrink=1.0),
            Term(f"{recursion.name}_beta", equation, past, lower=0.0, upper=_MAX_PERSISTENCE),
        ]
    if error_correction:
        for way, pull in _PULLS.items():
            found += [Term(f"{way}_{gap}", first_latent + pull, gap, shrink=0.1) for gap in _GAPS]
    for wave in wave_names(harmonics):
        found.append(Term(wave, first_latent + hurdle.SIZE_CURVE, wave, shrink=4.0))
    found.append(Term("delta", first_latent + hurdle.SIZE_SHIFT, shrink=1.0))
    # Estimated as 1 / κ, so that the Poisson limit is a step away.
    found.append(Term("kappa", lower=0.002, upper=10.0, shrink=0.04))
    return [term._replace(name=prefix + term.name) for term in found]


def regressor_terms(side: int, name: str, covariates: Sequence[str]) -> list[Term]:
    """The paper's G of equation 3: each covariate enters both logits, outside the recursion."""
    return [
        term
        for way, pull in _PULLS.items()
        for term in covariate_terms(f"{name}_{way}_", side * LATENTS + pull, covariates, False)
    ]


def mirrored(term: Term) -> Term:
    """A term of the bid that the ask shares, as it would look if all prices were negated."""
    if term.equation is None:
        return term
    opposite = {hurdle.PULL_DOWN: hurdle.PULL_UP, hurdle.PULL_UP: hurdle.PULL_DOWN}
    equation = LATENTS + opposite.get(term.equation, term.equation)
    source = term.source if isinstance(term.source, str) else SIGNALS + term.source
    sign = -1 if term.name in ("direction_omega", "delta") else 1
    return term._replace(twin=(equation, source, sign))


def limits(prefix: str) -> list[Limit]:
    # A negative α feeds on its own surprises. This keeps its reach within three logits.
    reach = hurdle.MAX_NEWS / 3
    found = [
        Limit({f"{prefix}{name}_beta": 1.0, f"{prefix}{name}_alpha": -reach}, 1.0)
        for name in (recursion.name for recursion in _RECURSIONS)
    ]
    # Where all moves are of one tick, the size's level would sink out of reach of a later refit.
    lowest = {f"{prefix}size_omega": -1.0, f"{prefix}size_beta": -_LOWEST_SIZE_LEVEL}
    return [*found, Limit(lowest, -_LOWEST_SIZE_LEVEL)]


def expected_signals(side: int) -> dict[int, ExpectedSignal]:
    return {
        side * SIGNALS + recursion.past: ExpectedSignal(side * LATENTS + recursion.latent)
        for recursion in _RECURSIONS
    }


def add_start(start: Start, side: int, prefix: str, changes: Floats) -> None:
    """Persistent equations, at rest on the sample's share of moves and its mean size."""
    sizes = np.abs(changes[changes != 0])
    activity = math.log(len(sizes) / 2 / (len(changes) - len(sizes) + 0.5))
    # With κ = 2, a size has the mean (2 + ω)² / (4 + ω).
    mean = (sizes.sum() + 1.5) / (len(sizes) + 1)
    log_scale = math.log((mean - 4 + math.sqrt(mean * (mean + 8))) / 2)
    log_scale = min(max(log_scale, _LOWEST_SIZE_LEVEL + 1), hurdle.HIGHEST_LOG_SCALE - 1)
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
    start.values |= {prefix + name: value for name, value in values.items()}
    start.signals[side * SIGNALS + hurdle.PAST_ACTIVITY] = activity
    start.signals[side * SIGNALS + hurdle.PAST_SIZE] = log_scale


def forecast(latents: Floats, kappa: Floats, sizes: Floats, shares: Floats) -> IntegerHurdle:
    """The law of the change, from one series' latents."""
    activity, direction, pull_down, pull_up, size, curve, shift = latents
    odds_down = np.exp(activity - direction + pull_down)
    odds_up = np.exp(activity + direction + pull_up)
    total = 1 + odds_down + odds_up
    log_scales = [size + curve - shift, size + curve + shift]
    down, up = np.exp(np.clip(log_scales, hurdle.LOWEST_LOG_SCALE, hurdle.HIGHEST_LOG_SCALE))
    return IntegerHurdle(odds_down / total, odds_up / total, down, up, kappa, sizes, shares)
