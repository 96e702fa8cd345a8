"""A journal through the engine again."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.journal import Journal, JournalReader, journal_files
from zerocast.adapters.state.records import Delivered, Record, Refit, StoredInput
from zerocast.adapters.state.snapshots import DamagedSnapshot, Snapshot
from zerocast.adapters.store.period import ALL_TIME, Period
from zerocast.models import InputError
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, SECOND, iso
from zerocast.stream.refit.messages import Outcome
from zerocast.stream.refit.queue import Plan


class _NumberedInput(NamedTuple):
    number: int
    record: StoredInput


class RefitJournal:
    """The engine's `RefitLog`. It recalls what a journal has, and writes down what is new.

    Args:
        journal: Where new outcomes go, if anywhere.
    """

    def __init__(self, journal: Journal | None) -> None:
        self.is_replaying = False
        self._journal = journal
        self._known: dict[tuple[str, int, int], Outcome] = {}

    def recall(self, plan: Plan, now: int) -> Outcome | None:
        return self._known.pop((plan.symbol, plan.cutoff_time, now), None)

    def record(self, plan: Plan, now: int, outcome: Outcome) -> None:
        if self._journal is not None:
            self._journal.append(Refit.of(plan.symbol, plan.cutoff_time, now, outcome))

    def play(
        self, engine: EngineCore, records: Iterable[Record], after: int
    ) -> Iterator[tuple[int, EngineOutput]]:
        """Apply the records that follow the number `after`.

        Yields:
            Each output, with the number of the record that it follows from.
        """
        engine.log_refits_in(self)
        self.is_replaying = True
        for number, record in self._inputs(records, after):
            for output in engine.apply(record.decoded()):
                yield number, output
        self.is_replaying = False
        self._known.clear()

    def _inputs(self, records: Iterable[Record], after: int) -> Iterator[_NumberedInput]:
        """An input is held back until the refits that it led to, which follow it, are known."""
        held: _NumberedInput | None = None
        for number, record in enumerate(records, after + 1):
            if isinstance(record, Refit):
                key = (record.symbol, record.cutoff_time, record.now)
                self._known[key] = record.decoded_outcome()
            elif not isinstance(record, Delivered):
                if held is not None:
                    yield held
                held = _NumberedInput(number, record)
        if held is not None:
            yield held


class StateReplay:
    """All that a state folder still holds of what was published. It changes nothing.

    Attributes:
        config: The latest. Its levels name the columns throughout.
        problems: What could not be read, once `outputs` has run.

    Raises:
        InputError: The folder has no journal, or no snapshot that can be read.
    """

    def __init__(self, folder: StateFolder) -> None:
        saved = folder.latest_settings()
        if saved is None or not journal_files(folder.journal):
            raise InputError(f"{folder.path}: has no journal to replay; live writes one")
        self.config = saved.config
        self.problems: list[str] = []
        self._folder = folder
        self._engine = EngineCore(self.config)
        self._counts_before: dict[str, int] | None = None

    def counts(self) -> dict[str, int]:
        """Those of the time that was replayed."""
        before = self._counts_before or {}
        return {name: count - before.get(name, 0) for name, count in self._engine.counts.items()}

    def outputs(
        self,
        executor: Executor | None,
        on_progress: Callable[[float], None],
        period: Period = ALL_TIME,
    ) -> Iterator[EngineOutput]:
        """Play the journal from the oldest snapshot, and from the next wherever it breaks off.

        Args:
            on_progress: Is given each further share of the work.
            period: What is wanted. Playing begins at the last snapshot before it, and ends once
                its rows are complete, so there are outputs on either side of it too.
        """
        snapshots = self._folder.snapshots()
        snapshots = snapshots[_last_before(period.start, snapshots) :]
        records = self._folder.highest_number() - snapshots[0].number + 1
        reached = -1
        for snapshot in snapshots:
            if snapshot.number <= reached or not self._load(snapshot, executor):
                continue
            reached = snapshot.number
            reader = JournalReader(self._folder.journal, reached)
            for number, output in RefitJournal(None).play(self._engine, reader, reached):
                on_progress((number - reached) / records)
                reached = number
                yield output
                if self._is_past(period.end, output):
                    return
            reached = reader.last
            if self._broke_off(reader, snapshots):
                self.problems.append(
                    f"the journal is damaged after {time_reached(self._engine)}; what follows is "
                    "left out, up to the next snapshot"
                )
        yield from self._engine.abandon()

    def _is_past(self, end: int, output: EngineOutput) -> bool:
        """A horizon may end days after its start, so with horizons the journal is played out."""
        starts = (batch.bar_range.starts[-1] for batch in output.closed)
        return not self.config.horizons and any(start >= end for start in starts)

    def _load(self, snapshot: Snapshot, executor: Executor | None) -> bool:
        try:
            self._engine = snapshot.engine(
                executor,
                risk_levels=self.config.risk_levels,
                volume_quantiles=self.config.volume_quantiles,
            )
        except DamagedSnapshot as error:
            self.problems.append(str(error))
            return False
        if self._counts_before is None:
            self._counts_before = dict(self._engine.counts)
        return True

    def _broke_off(self, reader: JournalReader, snapshots: list[Snapshot]) -> bool:
        """A journal may end only where nothing follows, or where a base snapshot takes over."""
        if reader.is_damaged(is_being_written=self._folder.is_in_use()):
            return True
        following = [snapshot for snapshot in snapshots if snapshot.number > reader.last]
        if not following:
            return bool(reader.later_files())
        # A kill may leave an empty file, which has taken a number.
        taken = reader.last + 1 in journal_files(self._folder.journal)
        expected = reader.last + 2 if taken else reader.last + 1
        return not following[0].is_base or following[0].number > expected


def _last_before(start: int, snapshots: list[Snapshot]) -> int:
    """The place of the last sound snapshot in which no bar from this time on had closed."""
    for place in reversed(range(len(snapshots))):
        if snapshots[place].clock + SECOND <= start:  # Its name leaves out the fraction.
            with contextlib.suppress(DamagedSnapshot):
                snapshots[place].engine(None)
                return place
    return 0


def time_reached(engine: EngineCore) -> str:
    """The engine's clock, for a message."""
    return "its start" if engine.now == EARLIEST else iso(engine.now)
