"""Small answers from files that never change, kept because open dashboards ask again each bar."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import pyarrow as pa

_MOST_ANSWERS = 1_024
_MOST_BYTES_IN_AN_ANSWER = 1 << 15


class Answers:
    """The least recently used goes first. Any thread may use it."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, pa.Table] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, question: Hashable, work_out: Callable[[], pa.Table]) -> pa.Table:
        with self._lock:
            if question in self._kept:
                self._kept.move_to_end(question)
                return self._kept[question]
        answer = work_out()
        if answer.nbytes <= _MOST_BYTES_IN_AN_ANSWER:
            with self._lock:
                # A copy, as DuckDB's buffers are far larger than a few rows need.
                self._kept[question] = answer.take(pa.array(range(len(answer)), pa.int64()))
                if len(self._kept) > _MOST_ANSWERS:
                    self._kept.popitem(last=False)
        return answer
