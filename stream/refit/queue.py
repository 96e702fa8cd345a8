"""Refits between their cut-off and the bar in which they take effect."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, Protocol

from zerocast.models.common.documents import require_keys
from zerocast.stream.market.selection import SymbolSelection, joined_entries
from zerocast.stream.refit.fitting import run_refit
from zerocast.stream.refit.messages import Outcome, RefitRequest, RefitResult

_MOST_UNDER_WAY = 64
"""Each holds a copy of its window, so the others wait as plans."""
_KEYS = (
    *("symbol", "slot", "cutoff", "until", "last_bar"),
    *("waited", "overdue", "with_summaries", "is_routine"),
)


@dataclass(eq=False)
class Plan:
    """One refit that has been decided on.

    Attributes:
        cutoff_time: It sees no bar that starts at this time or later. It names the parameters.
        until: Where its window ends. That is the day's open if the day's data seem to be absent.
        last_bar: The tick size, price and spread at the cut-off.
        waited: The bars that have closed since the cut-off.
        overdue: Whether it takes effect as soon as it is done.
        is_routine: Whether nothing but the default schedule calls for it.
        future: Its result, once it has been started. This alone is not saved.
    """

    symbol: str
    slot: int
    cutoff_time: int
    until: int
    last_bar: dict[str, float]
    waited: int = 0
    overdue: bool = False
    with_summaries: bool = False
    is_routine: bool = False
    future: "Future[RefitResult] | None" = None

    def stored(self) -> dict[str, Any]:
        return {
            "symbol": self.symbol,
            "slot": self.slot,
            "cutoff": self.cutoff_time,
            "until": self.until,
            "last_bar": {k: None if math.isnan(v) else v for k, v in self.last_bar.items()},
            "waited": self.waited,
            "overdue": self.overdue,
            "with_summaries": self.with_summaries,
            "is_routine": self.is_routine,
        }

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "Plan":
        require_keys("refit", saved, _KEYS)
        return cls(
            symbol=saved["symbol"],
            slot=saved["slot"],
            cutoff_time=saved["cutoff"],
            until=saved["until"],
            last_bar={k: math.nan if v is None else v for k, v in saved["last_bar"].items()},
            waited=saved["waited"],
            overdue=saved["overdue"],
            with_summaries=saved["with_summaries"],
            is_routine=saved["is_routine"],
        )


class RefitLog(Protocol):
    """When a refit ends, and how, is all that the engine does not decide. A journal keeps it."""

    is_replaying: bool

    def recall(self, plan: Plan, now: int) -> Outcome | None: ...

    def record(self, plan: Plan, now: int, outcome: Outcome) -> None: ...


class RefitQueue:
    """Hands plans to an executor, and gives their outcomes back in order.

    A refit starts from the fit in use, so it waits until the symbol's earlier ones have taken
    effect. Then it reads the same whenever it is sent, and after a restart too.

    Args:
        executor: Where refits run. With None, each runs in the caller when it falls due.
        request: Reads what a plan needs. It is called as late as can be, to spare memory.

    Attributes:
        plans: Oldest first.
        spent: What the last installs have made needless. Freeing a night's would delay the first
            forecasts, so it waits for `keep_busy`.
    """

    def __init__(self, executor: Executor | None, request: Callable[[Plan], RefitRequest]) -> None:
        self.plans: list[Plan] = []
        self.spent: list[object] = []
        self.log: RefitLog | None = None
        self.executor = executor
        self._request = request
        self._by_slot: dict[int, list[Plan]] = {}
        # Of the symbols' oldest plans.
        self._unsent: deque[Plan] = deque()
        self._under_way: list[Future[RefitResult]] = []

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def add(self, plan: Plan) -> None:
        self.plans.append(plan)
        own = self._by_slot.setdefault(plan.slot, [])
        own.append(plan)
        if len(own) == 1:
            self._unsent.append(plan)

    def drop(self, slots: Collection[int]) -> None:
        """Give up the plans of these symbols."""
        dropped = {plan for plan in self.plans if plan.slot in slots}
        for plan in dropped:
            self._by_slot.pop(plan.slot, None)
        self._remove(dropped)

    def start_again(self, slots: Collection[int], since: int) -> None:
        """These symbols' bars from a time on have changed, so what was read of them is void."""
        for plan in self.plans:
            if plan.slot in slots and plan.until > since and plan.future is not None:
                plan.future = None
                self._unsent.append(plan)

    def keep_busy(self) -> None:
        """Hand the executor more work, and prepare what it has done."""
        self.spent.clear()
        if self.executor is None or self._is_replaying:
            return
        for future in [future for future in self._under_way if future.done()]:
            self._under_way.remove(future)
            _prepare(future)
        while self._unsent and len(self._under_way) < _MOST_UNDER_WAY:
            self._send(self._unsent.popleft())

    def take(self, now: int, wait: bool) -> Iterator[tuple[Plan, Outcome]]:
        """The overdue refits, in order for each symbol. Unless told to wait, only those done."""
        taken = set()
        for plan in self.plans:
            own = self._by_slot[plan.slot]
            if plan is not own[0] or not plan.overdue:
                continue
            outcome = self._outcome(plan, now, wait)
            if outcome is None:
                continue
            taken.add(plan)
            yield plan, outcome
            del own[0]
            self._unsent.extend(own[:1])
        self._remove(taken)
        self.spent.append(taken)

    @property
    def _is_replaying(self) -> bool:
        return self.log is not None and self.log.is_replaying

    def _remove(self, plans: set[Plan]) -> None:
        if plans:
            self.plans = [plan for plan in self.plans if plan not in plans]
            self._unsent = deque(plan for plan in self._unsent if plan not in plans)

    def _outcome(self, plan: Plan, now: int, wait: bool) -> Outcome | None:
        if self.log is not None and (recalled := self.log.recall(plan, now)) is not None:
            plan.future = Future()  # So that it is not sent.
            return recalled
        if not wait and not self._is_ready(plan):
            return None
        if wait:
            self.keep_busy()
        future = self._send(plan)
        try:
            outcome: Outcome = future.result()
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        if self.log is not None:
            self.log.record(plan, now, outcome)
        return outcome

    def _is_ready(self, plan: Plan) -> bool:
        if self._is_replaying:
            return False  # The journal says when it was.
        return self.executor is None or (plan.future is not None and plan.future.done())

    def _send(self, plan: Plan) -> "Future[RefitResult]":
        if plan.future is None:
            plan.future = Future()
            try:
                if self.executor is None:
                    plan.future.set_result(run_refit(self._request(plan)))
                else:
                    plan.future = self.executor.submit(run_refit, self._request(plan))
                    self._under_way.append(plan.future)
            except Exception as error:  # Reported when the refit falls due.
                plan.future.set_exception(error)
        return plan.future

    def snapshot(self) -> list[dict[str, Any]]:
        return [plan.stored() for plan in self.plans]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for entry in saved:
            self.add(Plan.restored(entry))

    @staticmethod
    def join(selections: Sequence[SymbolSelection]) -> list[dict[str, Any]]:
        return sorted(joined_entries(selections), key=lambda plan: plan["cutoff"])


def _prepare(future: "Future[RefitResult]") -> None:
    """A night's refits all take effect in one bar, so what can be done earlier is."""
    with contextlib.suppress(Exception):  # It is reported when the refit falls due.
        for fitted in future.result().values():
            if fitted.filter is not None:
                _ = fitted.packed
