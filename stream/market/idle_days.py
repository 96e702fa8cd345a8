"""Whether a day without a tick was a quiet market, or its data are absent."""

from typing import Any

import numpy as np

from zerocast.models.common.arrays import Floats, Ints, Mask

DAY_RECORD = np.dtype(
    [
        ("active_days", "i8"),
        ("events", "i8"),  # On those days.
        ("idle_runs", "i8"),  # Runs of days without a tick, that have ended.
        ("quiet_days", "i8"),  # The days in those of them that were taken as quiet.
        ("run", "i8"),  # The days without a tick since the last with one.
    ]
)
_PRIOR_DAYS = 20
_VERY_UNLIKELY = 0.01
_EVENTS_OF_A_THIN_DAY = 5
_UNLIKELY_RUN = 1e-4


class IdleDays:
    """Keeps a record for each of several sources, such as symbols.

    With m events on each of n active days, and r runs of idle days so far, a day is idle with

        p = (max(r − 1, 0) + w·exp(−m)) / (n + w)

    The Poisson term has the weight of w = 20 days. One idle run proves nothing, as it may be an
    absent file. An idle day is quiet if p is at least 1%, or m/5 % for a busier source.

    Args:
        counts_events: False for daily bars, whose one row a day says nothing of the pace.
    """

    def __init__(self, counts_events: bool) -> None:
        self.records = np.zeros(0, DAY_RECORD)
        self._prior_days = _PRIOR_DAYS if counts_events else 0

    def add_sources(self, count: int) -> None:
        self.records = np.append(self.records, np.zeros(count, DAY_RECORD))

    def is_quiet(self, further_days: int = 1) -> Mask:
        """For each source, whether so many more days without a tick would be a quiet market."""
        records = self.records
        days = np.maximum(records["active_days"], 1)
        pace = records["events"] / days if self._prior_days else np.zeros(len(records))
        expected = np.maximum(records["idle_runs"] - 1, 0) + self._prior_days * np.exp(-pace)
        least = _VERY_UNLIKELY * np.maximum(pace / _EVENTS_OF_A_THIN_DAY, 1)
        is_usual = expected / (days + self._prior_days) >= least
        return is_usual & (self._chance_of_run(records["run"] + further_days) >= _UNLIKELY_RUN)

    def end_day(self, events: Ints) -> None:
        """Note how many events each source had in a day."""
        records = self.records
        ends_run = (events > 0) & (records["run"] > 0)
        if ends_run.any():
            records["quiet_days"] += records["run"] * (ends_run & self.is_quiet(0))
            records["idle_runs"] += ends_run
        records["active_days"] += events > 0
        records["events"] += events
        records["run"] = (records["run"] + 1) * ((events == 0) & (records["active_days"] > 0))

    def _chance_of_run(self, days: Ints) -> Floats:
        quiet_days, runs = self.records["quiet_days"], self.records["idle_runs"]
        goes_on = np.maximum(1 - (runs + 1) / (quiet_days + 1), 0.5)
        return goes_on ** np.maximum(days - 1, 0)

    def snapshot(self) -> Any:
        return self.records.copy()

    def restore(self, saved: Any) -> None:
        self.records[:] = saved
