"""Refits between their cut-off and the bar in which they take effect."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any, Protocol

from zerocast.stream.refit.fitting import RefitRequest, RefitResult, run_refit

Outcome = RefitResult | str
"""The result, or why there is none."""
_MOST_UNDER_WAY = 64
"""Each holds a copy of its window, so the others wait as plans."""


@dataclass(eq=False)
class Plan:
    """All but the future can be saved."""

    symbol: str
    slot: int
    cutoff: int
    """The number of the first bar that it does not see."""
    cutoff_time: int
    idle_since: int
    """The first bar of a day that has brought the symbol no tick yet, or else `cutoff`."""
    last_bar: dict[str, float]
    overdue: bool = False
    with_summaries: bool = False
    future: "Future[RefitResult] | None" = None


class RefitLog(Protocol):
    """When a refit ends, and how, is all that the engine does not decide. A journal keeps it."""

    is_replaying: bool

    def recall(self, plan: Plan, now: int) -> Outcome | None: ...

    def record(self, plan: Plan, now: int, outcome: Outcome) -> None: ...


class RefitQueue:
    def __init__(self, executor: Executor | None, request: Callable[[Plan], RefitRequest]) -> None:
        self.plans: list[Plan] = []
        self.log: RefitLog | None = None
        self.executor, self._request = executor, request
        self._unsent: deque[Plan] = deque()
        self._under_way: list[Future[RefitResult]] = []

    def add(self, plan: Plan) -> None:
        self.plans.append(plan)
        self._unsent.append(plan)

    def drop(self, slot: int | None = None) -> None:
        """The plans of one symbol, or all."""
        self.plans = [plan for plan in self.plans if slot not in (None, plan.slot)]
        self._unsent = deque(plan for plan in self._unsent if slot not in (None, plan.slot))

    def keep_busy(self) -> None:
        """Hand the executor more work."""
        if self._unsent and self.executor is not None and not self._is_replaying:
            self._under_way = [future for future in self._under_way if not future.done()]
            while self._unsent and len(self._under_way) < _MOST_UNDER_WAY:
                self._send(self._unsent.popleft())

    def freeze(self, slots: set[int]) -> None:
        """Start these symbols' refits now, because what they read is about to change."""
        for plan in self.plans if not self._is_replaying else ():
            if plan.slot in slots:
                self._send(plan)

    def take(self, now: int, wait: bool) -> Iterator[tuple[Plan, Outcome]]:
        """The overdue refits, in order. Unless told to wait, only those that are done."""
        blocked, taken = set(), set()
        later = {plan.slot: plan for plan in self.plans}
        for plan in self.plans:
            is_next = plan.overdue and plan.slot not in blocked
            if not is_next or (outcome := self._outcome(plan, now, wait)) is None:
                blocked.add(plan.slot)
                continue
            if later[plan.slot] is not plan:
                self.freeze({plan.slot})
            taken.add(plan)
            yield plan, outcome
        if taken:
            self.plans = [plan for plan in self.plans if plan not in taken]
            self._unsent = deque(plan for plan in self._unsent if plan not in taken)

    @property
    def _is_replaying(self) -> bool:
        return self.log is not None and self.log.is_replaying

    def _outcome(self, plan: Plan, now: int, wait: bool) -> Outcome | None:
        if self.log is not None and (recalled := self.log.recall(plan, now)) is not None:
            plan.future = Future()
            return recalled
        if not wait and (
            self._is_replaying or (self.executor and not (plan.future and plan.future.done()))
        ):
            return None
        self.keep_busy()
        future = self._send(plan)
        try:
            outcome: Outcome = future.result()
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        if self.log is not None:
            self.log.record(plan, now, outcome)
        return outcome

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
        return [
            {key: value for key, value in vars(plan).items() if key != "future"}
            | {"last_bar": {k: None if math.isnan(v) else v for k, v in plan.last_bar.items()}}
            for plan in self.plans
        ]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for entry in saved:
            last_bar = {k: math.nan if v is None else v for k, v in entry["last_bar"].items()}
            self.add(replace(Plan(**entry), last_bar=last_bar))
