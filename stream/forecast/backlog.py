"""Closed bars that the models have yet to see.

A round of the models costs milliseconds in Python, whether it has one bar or a thousand. So when
bars close in a row, as in a replay, they wait here and share a round.
"""

from typing import NamedTuple

import numpy as np

from zerocast.models.common.arrays import Floats, Records
from zerocast.stream.bars.records import BAR, as_bytes
from zerocast.stream.market.timeline import BarRange


class Stretch(NamedTuple):
    """Successive closed bars of all symbols.

    Attributes:
        bars: By bar and slot.
        regressors: By bar, slot and regressor.
        before: Each symbol's bar before the first.
        is_forecast: False for bars that passed while the engine was not running.
        was_first_sent: Whether the first bar's forecast was given when it opened.
    """

    bar_range: BarRange
    bars: Records
    regressors: Floats
    before: Records
    is_forecast: bool
    was_first_sent: bool


class Backlog:
    """The bars in two parts, between which the filters take their checkpoints.

    Attributes:
        bars: How many wait.
        checkpoint_time: The last open or close of a day among them, if there was one.
    """

    def __init__(self) -> None:
        self.bars = 0
        self.checkpoint_time: int | None = None
        self._earlier: list[Stretch] = []
        self._later: list[Stretch] = []

    def add(self, stretch: Stretch) -> None:
        self._later.append(stretch)
        self.bars += len(stretch.bars)

    def set_checkpoint(self, now: int) -> None:
        self._earlier += self._later
        self._later = []
        self.checkpoint_time = now

    def before_checkpoint(self) -> Stretch | None:
        return _joined(self._earlier)

    def since_checkpoint(self) -> Stretch | None:
        return _joined(self._later)


def _joined(stretches: list[Stretch]) -> Stretch | None:
    if len(stretches) < 2:
        return stretches[0] if stretches else None
    return stretches[0]._replace(
        bar_range=BarRange.join([each.bar_range for each in stretches]),
        bars=np.concatenate([as_bytes(each.bars) for each in stretches]).view(BAR),
        regressors=np.concatenate([each.regressors for each in stretches]),
    )
