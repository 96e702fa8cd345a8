"""The choice between a symbol's candidate models, from their out-of-sample losses alone.

Each refit fits every candidate, and keeps their filters. The next refit runs those through the
bars that have come since, which none of them has seen. So a bar costs only the model in use.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from zerocast.models import Model
from zerocast.models.common.arrays import Floats
from zerocast.models.common.documents import require_keys
from zerocast.models.common.spec import to_plain
from zerocast.models.core.inputs import Context
from zerocast.models.core.stored import StoredFilter, is_same_model, restore_filter
from zerocast.stream.bars.window import Window
from zerocast.stream.targets.base import Target

_CLEAR_LEAD = 2.0
"""In standard errors."""
_MEMORY = 10_000
"""The bars over which evidence fades."""
_BARS_IN_A_GROUP = 20
_FEWEST_BARS = 500


class Candidate(NamedTuple):
    """One model of a `Choice`, and how it has done against the first.

    Attributes:
        model: Its stored specification.
        filter: At the last cut-off, or None if it could not be fitted.
        lead: The sum of its gains over the first candidate, in mean losses of that one.
        variance: Of `lead`.
        bars: How many it has been judged on.
    """

    model: Mapping[str, Any] | str
    filter: StoredFilter | None = None
    lead: float = 0.0
    variance: float = 0.0
    bars: int = 0

    def stored(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "filter": self.filter,
            "lead": self.lead,
            "variance": self.variance,
            "bars": self.bars,
        }

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "Candidate":
        require_keys("candidate model", saved, ("model", "filter", "lead", "variance", "bars"))
        return cls(saved["model"], saved["filter"], saved["lead"], saved["variance"], saved["bars"])


def candidates_for(models: Sequence[Model[Any]], earlier: Sequence[Candidate]) -> list[Candidate]:
    """The earlier candidates if they are these models, and else new ones."""
    if are_of(models, earlier):
        return list(earlier)
    return [Candidate(to_plain(model)) for model in models]


def are_of(models: Sequence[Model[Any]], candidates: Sequence[Candidate]) -> bool:
    """Whether the candidates stand for just these models."""
    stored = [candidate.model for candidate in candidates]
    return len(stored) == len(models) and all(map(is_same_model, stored, models))


def judge(target: Target[Any], candidates: Sequence[Candidate], new: Window) -> list[Candidate]:
    """Add the evidence of n bars that no candidate has seen.

    With L a bar's pinball loss, and G the sums of g over groups of 20 bars,

        g = (L_first − L) / mean(L_first),  f = exp(−n / 10000)
        lead' = f lead + Σ G,  variance' = f² variance + Σ G²
    """
    filters = [candidate.filter for candidate in candidates if candidate.filter]
    if len(filters) < len(candidates) or not len(new):
        return list(candidates)
    losses = np.array([_pinball_losses(target, stored, new) for stored in filters])
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    if not losses[0].any():
        return list(candidates)
    bars = losses.shape[1]
    gains = (losses[0] - losses) / losses[0].mean()
    groups = np.add.reduceat(gains, np.arange(0, bars, _BARS_IN_A_GROUP), axis=1)
    fade = math.exp(-bars / _MEMORY)
    return [
        candidate._replace(
            lead=fade * candidate.lead + float(own.sum()),
            variance=fade**2 * candidate.variance + float(own @ own),
            bars=candidate.bars + bars,
        )
        for candidate, own in zip(candidates, groups, strict=True)
    ]


def ranked(candidates: Sequence[Candidate]) -> list[int]:
    """The places of those that clearly lead, then of the first, and then of the rest."""
    standings = [_CLEAR_LEAD, *map(_lead_in_standard_errors, candidates[1:])]
    return sorted(range(len(candidates)), key=lambda place: -standings[place])


def _lead_in_standard_errors(candidate: Candidate) -> float:
    if candidate.bars < _FEWEST_BARS or candidate.variance <= 0:
        return 0.0
    return candidate.lead / math.sqrt(candidate.variance)


def _pinball_losses(target: Target[Any], stored: StoredFilter, window: Window) -> Floats:
    batch = restore_filter(stored)
    observed, covariates = target.inputs(batch.model, window, np.full(len(window), np.nan))
    slots = np.zeros(len(window), np.int64)
    context = Context(slots, window.time_of_day, covariates, length=window.length)
    forecasts = batch.distribution(batch.run(observed, context))
    errors = observed[:, 0] - np.array([forecasts.quantile(q) for q in target.judged_levels])
    levels = np.array(target.judged_levels)[:, None]
    return np.maximum(levels * errors, (levels - 1) * errors).sum(axis=0)
