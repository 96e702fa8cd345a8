"""How far an engine has come. A thin symbol's years are read at once, and then take a while."""

from collections.abc import Iterable, Iterator

from zerocast.adapters.batch.stages import OnProgress
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput

_SHARE_BEFORE_THE_VERDICTS = 0.9


class ReplayProgress:
    """What has been read counts as done in step with the bars that close over its time."""

    def __init__(self, engine: EngineCore, on_progress: OnProgress) -> None:
        self._engine = engine
        self._on_progress = on_progress
        self._only_read = 0.0

    def note_read(self, share: float) -> None:
        self._only_read += share

    def follow(self, outputs: Iterable[EngineOutput]) -> Iterator[EngineOutput]:
        since = None
        for output in outputs:
            for batch in output.closed:
                since = since or int(batch.bar_range.starts[0])
                end = int(batch.bar_range.ends[-1])
                done = self._only_read * (end - since) / (max(self._engine.now, end) - since)
                since = end
                self._only_read -= done
                self._on_progress(_SHARE_BEFORE_THE_VERDICTS * done)
            yield output
