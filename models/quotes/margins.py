"""The equations of one integer series: its terms, where they start, and its forecast."""

import math

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Limit, Start
from zerocast.models.core.equations import ExpectedSignal
from zerocast.models.core.recursion import Term
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.quotes import hurdle_step as hurdle

_MAX_PERSISTENCE = 0.9995
_LOWEST_LOG_SCALE = -6.0
_MODES = {
    "activity": (hurdle.ACTIVITY, hurdle.ACTIVITY_NEWS, hurdle.PAST_ACTIVITY),
    "direction": (hurdle.DIRECTION, hurdle.DIRECTION_NEWS, hurdle.PAST_DIRECTION),
    "size": (hurdle.SIZE, hurdle.SIZE_NEWS, hurdle.PAST_SIZE),
}
PULLS = [f"{way}_{gap}" for way in ("down", "up") for gap in ("wide", "narrow")]


def wave_names(harmonics: int) -> list[str]:
    pairs = [f"{wave}{k}" for k in range(1, harmonics + 1) for wave in ("sin", "cos")]
    return ["slope", *pairs] if pairs else []


def waves(harmonics: int, time_of_day: Floats) -> dict[str, Floats]:
    """Bien, Nolte and Pohlmeier (2007), equation 7."""
    named = {"slope": time_of_day - 0.5}
    for k in range(1, harmonics + 1):
        angle = 2 * math.pi * k * time_of_day
        named |= {f"sin{k}": np.sin(angle), f"cos{k}": np.cos(angle)}
    return named


def terms(side: int, prefix: str, harmonics: int, error_correction: bool) -> list[Term]:
    z, s, found = side * hurdle.LATENTS, side * hurdle.SIGNALS, []
    for mode, (latent, news, past) in _MODES.items():
        found += [
            Term(f"{mode}_omega", z + latent, shrink=0.04),
            Term(f"{mode}_alpha", z + latent, s + news, lower=-1.0, upper=1.5, shrink=1.0),
            Term(f"{mode}_beta", z + latent, s + past, lower=0.0, upper=_MAX_PERSISTENCE),
        ]
    for pull in PULLS * error_correction:
        way, gap = pull.split("_")
        found.append(
            Term(pull, z + (hurdle.PULL_UP if way == "up" else hurdle.PULL_DOWN), gap, shrink=0.1)
        )
    found += [Term(wave, z + hurdle.SIZE_CURVE, wave, shrink=4.0) for wave in wave_names(harmonics)]
    found.append(Term("delta", z + hurdle.SIZE_SHIFT, shrink=1.0))
    # Estimated as 1 / κ, so that the Poisson limit is a step away.
    found.append(Term("kappa", lower=0.002, upper=10.0, shrink=0.04))
    return [term._replace(name=prefix + term.name) for term in found]


def mirrored(term: Term) -> Term:
    """A term of the bid that the ask shares, as it would look if all prices were negated."""
    if term.equation is None:
        return term
    pulls = {hurdle.PULL_DOWN: hurdle.PULL_UP, hurdle.PULL_UP: hurdle.PULL_DOWN}
    equation = hurdle.LATENTS + pulls.get(term.equation, term.equation)
    source = term.source if isinstance(term.source, str) else hurdle.SIGNALS + term.source
    return term._replace(
        twin=(equation, source, -1 if term.name in ("direction_omega", "delta") else 1)
    )


def limits(prefix: str) -> list[Limit]:
    # A negative α feeds on its own surprises. This keeps its reach within three logits.
    reach = hurdle.MAX_NEWS / 3
    found = [Limit({f"{prefix}{m}_beta": 1.0, f"{prefix}{m}_alpha": -reach}, 1.0) for m in _MODES]
    # Where all moves are of one tick, the size's level would sink out of reach of a later refit.
    lowest = {f"{prefix}size_omega": -1.0, f"{prefix}size_beta": -_LOWEST_LOG_SCALE}
    return [*found, Limit(lowest, -_LOWEST_LOG_SCALE)]


def echoes(side: int) -> dict[int, ExpectedSignal]:
    z, s = side * hurdle.LATENTS, side * hurdle.SIGNALS
    return {s + past: ExpectedSignal(z + latent) for latent, _, past in _MODES.values()}


def begin(start: Start, side: int, prefix: str, changes: Floats) -> None:
    sizes = np.abs(changes[changes != 0])
    activity = math.log(len(sizes) / 2 / (len(changes) - len(sizes) + 0.5))
    # With κ = 2, a size has the mean (2 + ω)² / (4 + ω).
    mean = (sizes.sum() + 1.5) / (len(sizes) + 1)
    log_scale = math.log((mean - 4 + math.sqrt(mean * (mean + 8))) / 2)
    log_scale = min(max(log_scale, _LOWEST_LOG_SCALE + 1), hurdle.LOG_SCALE_LIMITS[1] - 1)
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
    start.values |= {prefix + key: value for key, value in values.items()}
    start.signals[side * hurdle.SIGNALS + hurdle.PAST_ACTIVITY] = activity
    start.signals[side * hurdle.SIGNALS + hurdle.PAST_SIZE] = log_scale


def forecast(latents: Floats, kappa: Floats, sizes: Floats, shares: Floats) -> IntegerHurdle:
    activity, direction, pull_down, pull_up, size, curve, shift = latents
    odds_down = np.exp(activity - direction + pull_down)
    odds_up = np.exp(activity + direction + pull_up)
    total = 1 + odds_down + odds_up
    scales = np.clip([size + curve - shift, size + curve + shift], *hurdle.LOG_SCALE_LIMITS)
    down, up = np.exp(scales)
    return IntegerHurdle(odds_down / total, odds_up / total, down, up, kappa, sizes, shares)
