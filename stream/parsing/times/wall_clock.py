"""Local times as moments, the repeated hour of summer time included."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.market.times import HOUR, NO_TIME, SECOND, localize

_DISORDER = 60 * SECOND


class WallClock:
    """The second pass through a repeated hour begins where the table's clock steps back.

    What it has seen carries over, so the way a table is cut into blocks changes nothing.

    Attributes:
        direction: -1 if the newest row comes first.
        stamps_are_unique: As those of one symbol's bars are, so that an equal stamp is a step back.
    """

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.direction = 1
        self.stamps_are_unique = False
        self._unsure_before = 0
        # Of the repeated hour that the table is in.
        self._rows = 0
        self._steps_back = 0
        self._latest = 0

    @property
    def unsure(self) -> int:
        """The rows in repeated hours whose order did not show exactly two passes."""
        return self._unsure_before + (0 if self._steps_back == 1 else self._rows)

    def moments(self, wall: Ints) -> Ints:
        """`NO_TIME` for a time that the clocks skipped."""
        if str(self.zone) == "UTC":
            return wall
        times = pd.DatetimeIndex(wall.view("datetime64[ns]"))
        one, other = (
            np.asarray(localize(times, self.zone, np.full(len(wall), dst), "NaT").asi8)
            for dst in (True, False)
        )
        early, late = np.minimum(one, other), np.maximum(one, other)
        first, second = (early, late) if self.direction == 1 else (late, early)
        stamps = first.copy()
        done = 0
        for row in np.flatnonzero(early != late).tolist():
            self._pass_by(wall[done:row])
            if self._is_second(self.direction * int(wall[row]), int(late[row] - early[row])):
                stamps[row] = second[row]
            done = row + 1
        self._pass_by(wall[done:])
        return stamps

    def _pass_by(self, wall: Ints) -> None:
        """Rows well away from the hour end it. The next symbol may go through it again."""
        if self._rows and len(wall):
            away = np.abs(self.direction * wall[wall != NO_TIME] - self._latest)
            if (away > HOUR + 2 * _DISORDER).any():
                self._leave_hour()

    def _leave_hour(self) -> None:
        self._unsure_before = self.unsure
        self._rows = 0
        self._steps_back = 0

    def _is_second(self, time: int, length: int) -> bool:
        if self._rows and abs(time - self._latest) > length:
            self._leave_hour()
        self._rows += 1
        if self._rows == 1:
            self._latest = time
        elif self._latest - time > (-1 if self.stamps_are_unique else _DISORDER):
            self._steps_back += 1
            self._latest = time
        elif self._steps_back and time - self._latest > length - _DISORDER:
            return False  # A straggler from the end of the first pass.
        self._latest = max(self._latest, time)
        return self._steps_back % 2 == 1
