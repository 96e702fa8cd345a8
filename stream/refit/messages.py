"""What a refit is asked, and what it answers. Either may go to another process."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from zerocast.models import Model
from zerocast.models.common.spec import Spec
from zerocast.models.core.filter_batch import PackedFilter
from zerocast.models.core.stored import StoredFilter, restore_filter
from zerocast.stream.bars.window import Window
from zerocast.stream.refit.model_choice import Candidate

FallbackLevel = Literal["full", "simple", "preset"]
FULL: FallbackLevel = "full"
"""A model that the configuration names."""
SIMPLE: FallbackLevel = "simple"
"""The target's simple model."""
PRESET: FallbackLevel = "preset"
"""That with preset dynamics, and only its level and its share of zeros taken from the data."""
FALLBACK_LEVELS = (FULL, SIMPLE, PRESET)
"""From the best to the last resort. Events and stored states have these words."""


class InUse(NamedTuple):
    """The fit that a refit would replace.

    Attributes:
        grid: The step that it counts in, or NaN.
        observations: How many bars it has seen, up to a whole window. 0 if they no longer apply.
        candidates: How the models of a `Choice` stand.
        bars_since: How many of the new window's bars came after its cut-off.
    """

    fallback_level: FallbackLevel
    model: Model[Any]
    params: dict[str, float]
    grid: float
    observations: int
    candidates: list[Candidate]
    bars_since: int


@dataclass(frozen=True)
class RefitRequest:
    """All that one symbol's refit reads.

    Attributes:
        last_bar: The tick size, price and spread at the cut-off.
        models: By the name of the target, as is `in_use`.
        with_summaries: Whether to estimate exactly, and write each fit's summary.
        has_older_bars: Whether some of the symbol's bars have left the window.
        is_routine: Whether nothing but the default schedule calls for it.
    """

    symbol: str
    window: Window
    last_bar: dict[str, float]
    models: dict[str, Spec]
    in_use: dict[str, InUse]
    with_summaries: bool = False
    has_older_bars: bool = False
    is_routine: bool = False


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """One target's result.

    Attributes:
        filter: At the cut-off. If it is None, the fit in use stays.
        observations: How many bars the window had for this target.
        failure: Why the best model could not be estimated.
        declined: Why the fit in use is better than any that this window could give.
    """

    filter: StoredFilter | None = None
    fallback_level: FallbackLevel = PRESET
    grid: float = math.nan
    params: dict[str, float] = field(default_factory=dict)
    observations: int = 0
    candidates: list[Candidate] = field(default_factory=list)
    summary: str | None = None
    failure: str | None = None
    declined: str | None = None

    @cached_property
    def packed(self) -> PackedFilter:
        """`filter`, ready to be put into a batch."""
        assert self.filter is not None
        return restore_filter(self.filter).packed()


RefitResult = dict[str, Fitted]
"""By the name of the target."""
Outcome = RefitResult | str
"""The result, or why there is none."""
