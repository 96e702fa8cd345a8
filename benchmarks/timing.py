"""Timing that a busy machine disturbs little."""

import time
from collections.abc import Callable


def fastest(*works: Callable[[], object], rounds: int = 7, calls: int = 1) -> list[float]:
    """CPU seconds for a call of each. They take turns, and each counts with its best round."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            work()
            began = time.process_time()
            for _ in range(calls):
                work()
            best[i] = min(best[i], (time.process_time() - began) / calls)
    return best
