"""The choice between a symbol's candidate models, from their out-of-sample losses alone.

Each refit fits every candidate, and keeps their filters. The next refit runs those through the
bars that have come since, which none of them has seen. So a bar costs only the one in use.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import Context
from zerocast.models.core.stored import restore_filter
from zerocast.stream.bars.history import Window
from zerocast.stream.targets.channels import Target

Entry = dict[str, Any]
"""A candidate's `filter` at the last cut-off, and its `lead` over the first with a `variance`."""
# The evidence that a rival needs, in standard errors; and the bars over which evidence fades.
_CLEARLY, _MEMORY = 2.0, 10_000
_BARS_IN_A_GROUP, _FEWEST_BARS = 20, 500


def judge(channel: Target, entries: Sequence[Entry], window: Window, new_bars: int) -> list[Entry]:
    """The entries, with what the window's last bars have shown."""
    if len(entries) < 2 or not all(entry["filter"] for entry in entries):
        return list(entries)
    window = window.last(new_bars)
    losses = np.array([_losses(channel, restore_filter(e["filter"]), window) for e in entries])
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    if not losses[0].any():
        return list(entries)
    gains, fade = (losses[0] - losses) / losses[0].mean(), math.exp(-losses.shape[1] / _MEMORY)
    groups = np.add.reduceat(gains, np.arange(0, gains.shape[1], _BARS_IN_A_GROUP), axis=1)
    return [
        entry
        | {"lead": fade * entry["lead"] + float(own.sum()), "bars": entry["bars"] + gains.shape[1]}
        | {"variance": fade**2 * entry["variance"] + float(own @ own)}
        for entry, own in zip(entries, groups, strict=True)
    ]


def ranked(entries: Sequence[Entry]) -> list[int]:
    """The rivals that are clearly ahead, then the first candidate, and then the rest."""

    def standing(place: int) -> float:
        entry = entries[place]
        is_judged = entry["bars"] >= _FEWEST_BARS and entry["variance"] > 0
        return (
            _CLEARLY
            if place == 0
            else entry["lead"] / math.sqrt(entry["variance"])
            if is_judged
            else 0.0
        )

    return sorted(range(len(entries)), key=lambda place: -standing(place))


def new_entry() -> Entry:
    return {"filter": None, "lead": 0.0, "variance": 0.0, "bars": 0}


def _losses(channel: Target, state: FilterBatch[Any], window: Window) -> Floats:
    observed, covariates = channel.inputs(state.model, window, np.full(len(window.times), np.nan))
    context = Context.of_one_series(len(observed), window.time_of_day, covariates)
    forecasts = state.distribution(state.run(observed, context))
    levels = np.array(channel.judged_levels)[:, None]
    misses = observed[:, 0] - np.array([forecasts.quantile(float(level)) for level in levels[:, 0]])
    return np.maximum(levels * misses, (levels - 1) * misses).sum(axis=0)
