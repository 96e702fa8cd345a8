"""Each published VaR, checked against the return that came."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from zerocast.models.common.arrays import Floats, Ints
from zerocast.models.common.documents import require_keys
from zerocast.stream.config.settings import Config
from zerocast.stream.forecast.batch import ForecastBatch
from zerocast.stream.forecast.events import Events
from zerocast.stream.market.selection import SymbolSelection
from zerocast.stream.market.times import iso
from zerocast.stream.targets.base import level_name
from zerocast.stream.targets.returns import ReturnTarget

_CHANCE_OF_A_RUN = 1 / 5000
_BREACHES_REMEMBERED = 10
_TALLY = np.dtype(
    [
        ("bars", "i8"),  # Those with both a VaR and a return.
        ("breaches", "i8"),
        ("latest", "i8", (_BREACHES_REMEMBERED,)),  # `bars` at each, newest first, or 0.
    ]
)


class Figure(NamedTuple):
    """One of the VaRs in a forecast. `name` is that of its column."""

    name: str
    side: str
    level: float


class Breaches:
    """Counts the breaches of every VaR, and tells of those at the lowest level.

    A breach ends a *run* if it follows k others within n bars, and for a sound VaR at the level α

        P(Binomial(n, α) ≥ k) < 1/5000

    The breaches of a run count toward no further one.

    Attributes:
        tallies: For each figure, each symbol's `bars` and `breaches` over its whole life. They
            are kept while `check_breaches` is off, as it is in a `fit`.
    """

    def __init__(self, config: Config, events: Events) -> None:
        self.tallies = {
            Figure(f"{prefix}var_{level_name(level)}", side, level): np.zeros(0, _TALLY)
            for side, prefix in (("long", "return_"), ("short", "return_short_"))
            for level in config.risk_levels
        }
        self._is_on = config.check_breaches
        self._told_level = min(config.risk_levels, default=None)
        self._events = events

    def add_symbols(self, count: int) -> None:
        for figure, tally in self.tallies.items():
            self.tallies[figure] = np.append(tally, np.zeros(count, _TALLY))

    def observe(self, batch: ForecastBatch) -> None:
        """Take closed bars with their forecasts."""
        if not (self._is_on and batch.parts):
            return
        assert batch.bars is not None
        slots = np.flatnonzero(batch.params_ids.astype(bool))
        returns = batch.bars["log_return"][:, slots]
        for figure, tally in self.tallies.items():
            var = batch.figures(ReturnTarget())[figure.name].reshape(returns.shape)
            loss = -returns if figure.side == "long" else returns
            is_breach = loss > var
            checked = tally["bars"][slots] + (~np.isnan(loss - var)).cumsum(axis=0)
            tally["bars"][slots] = checked[-1]
            tally["breaches"][slots] += is_breach.sum(axis=0)
            if figure.level != self._told_level:
                continue
            for bar, column in np.argwhere(is_breach).tolist():
                slot, place = int(slots[column]), (bar, column)
                start, end = int(batch.bar_range.starts[bar]), int(batch.bar_range.ends[bar])
                self._tell(figure, slot, start, end, var=var[place], loss=loss[place])
                self._look_for_a_run(figure, slot, end, int(checked[place]))

    def _tell(
        self, figure: Figure, slot: int, start: int, end: int, *, var: float, loss: float
    ) -> None:
        message = f"a loss of {loss:.3g} breached {_words_for(figure)}, which was {var:.3g}"
        details = _keys_of(figure) | {"start": iso(start), "var": float(var), "loss": float(loss)}
        self._events.tell("breach", slot, end, message, **details)

    def _look_for_a_run(self, figure: Figure, slot: int, now: int, checked: int) -> None:
        latest = self.tallies[figure]["latest"][slot]
        spans = checked - latest[latest > 0]
        chances = chance_of_at_least(np.arange(1, len(spans) + 1), spans, figure.level)
        latest[:] = [checked, *latest[:-1]]
        if chances.min(initial=1) >= _CHANCE_OF_A_RUN:
            return
        latest[:] = 0
        rarest = int(chances.argmin())
        breaches, bars = rarest + 2, int(spans[rarest]) + 1
        message = f"{breaches} breaches of {_words_for(figure)} in {bars} bars: it may be too low"
        details = {"breaches": breaches, "bars": bars, "chance": float(chances[rarest])}
        self._events.tell("breach_run", slot, now, message, **_keys_of(figure), **details)

    def snapshot(self) -> dict[str, Any]:
        tallies = {figure.name: tally.copy() for figure, tally in self.tallies.items()}
        return {"tallies": tallies}

    def restore(self, saved: dict[str, Any]) -> None:
        """A level that is new starts from nothing."""
        require_keys("count of breaches", saved, ("tallies",))
        for figure, tally in self.tallies.items():
            if figure.name in saved["tallies"]:
                tally[:] = saved["tallies"][figure.name]

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> dict[str, Any]:
        def rows(each: SymbolSelection, name: str) -> Any:
            tally = each.saved["tallies"].get(name)
            return np.zeros(len(each.slots), _TALLY) if tally is None else tally[each.slots]

        names = dict.fromkeys(name for each in selections for name in each.saved["tallies"])
        tallies = {
            name: np.concatenate([rows(each, name) for each in selections]) for name in names
        }
        return {"tallies": tallies}


def chance_of_at_least(breaches: Ints, bars: Ints, level: float) -> Floats:
    """P(Binomial(bars, level) ≥ breaches).

    >>> chance_of_at_least(np.array([0, 2]), np.array([2, 2]), 0.5).tolist()
    [1.0, 0.25]
    """
    chances: Floats = bdtrc(breaches - 1, bars, level)
    return chances


def _words_for(figure: Figure) -> str:
    return f"the {100 * figure.level:g}% VaR of a {figure.side} position"


def _keys_of(figure: Figure) -> dict[str, Any]:
    return {"figure": figure.name, "side": figure.side, "level": figure.level}
