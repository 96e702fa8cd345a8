"""A journal through the engine again."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import Any

from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.journal import Journal, Reader, journal_files
from zerocast.adapters.state.records import Delivered, Record, Refit, StoredInput
from zerocast.adapters.state.snapshots import Damaged
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import iso
from zerocast.stream.refit.messages import Outcome
from zerocast.stream.refit.queue import Plan


class Refits:
    """The engine's `RefitLog`. It recalls what a journal has, and writes down what is new."""

    def __init__(self, journal: Journal | None) -> None:
        self.is_replaying = False
        self._journal = journal
        self._known: dict[tuple[str, int, int], Outcome] = {}

    def recall(self, plan: Plan, now: int) -> Outcome | None:
        return self._known.pop((plan.symbol, plan.cutoff_time, now), None) if self._known else None

    def record(self, plan: Plan, now: int, outcome: Outcome) -> None:
        if self._journal is not None:
            self._journal.append(Refit.of(plan.symbol, plan.cutoff_time, now, outcome))

    def play(
        self, engine: EngineCore, records: Iterable[Record], after: int
    ) -> Iterator[tuple[int, EngineOutput]]:
        """Each output, with the number of the record that it follows from."""
        engine.panel.refits.log, self.is_replaying = self, True
        # An input is applied once the refits that it led to have been read.
        waiting: tuple[int, StoredInput] | None = None
        for number, record in enumerate(records, after + 1):
            if isinstance(record, Refit):
                self._known[record.symbol, record.cutoff_time, record.now] = (
                    record.decoded_outcome()
                )
            elif not isinstance(record, Delivered):
                yield from _applied(waiting, engine)
                waiting = number, record
        yield from _applied(waiting, engine)
        self.is_replaying, self._known = False, {}


def _applied(
    waiting: tuple[int, StoredInput] | None, engine: EngineCore
) -> Iterator[tuple[int, EngineOutput]]:
    for output in engine.apply(waiting[1].decoded()) if waiting else ():
        yield waiting[0], output  # type: ignore[index]


class History:
    """All that a state folder still holds of what was published. It changes nothing.

    Attributes:
        config: The latest. Its levels name the columns throughout.
        problems: What could not be read.
    """

    def __init__(self, folder: StateFolder) -> None:
        self._folder, self._engine = folder, EngineCore(Config())
        self._counts_before: dict[str, int] = {}
        self.problems: list[str] = []
        folder.chosen_settings()
        if not journal_files(folder.journal):
            raise InputError(f"{folder.path}: has no journal to replay; live writes one")
        for snapshot in folder.snapshots():
            try:
                self.config: Config = snapshot.settings()[1]
            except Damaged:
                continue

    def counts(self) -> dict[str, int]:
        return {k: n - self._counts_before.get(k, 0) for k, n in self._engine.counts.items()}

    def outputs(self, executor: Executor | None, on_progress: Any) -> Iterator[EngineOutput]:
        levels = {name: getattr(self.config, name) for name in ("risk_levels", "volume_quantiles")}
        snapshots, reached = self._folder.snapshots(), -1
        span = self._folder.highest_number() - snapshots[0].number + 1
        for snapshot in snapshots:
            if snapshot.number <= reached:
                continue
            try:
                self._engine = engine = snapshot.engine(executor, **levels)
            except Damaged as error:
                self.problems.append(str(error))
                continue
            if reached < 0:
                self._counts_before = dict(engine.counts)
            elif not snapshot.is_base:
                self.problems.append(f"the journal is damaged before {iso(snapshot.clock)}")
            reader, reached = Reader(self._folder.journal, snapshot.number), snapshot.number
            for number, output in Refits(None).play(engine, reader, snapshot.number):
                on_progress((number - reached) / span)
                reached = number
                yield output
            reached = reader.last
            if reader.is_damaged(is_being_written=self._folder.is_in_use()):
                self.problems.append(
                    f"the journal is damaged after {iso(engine.clock.now)}; what follows is left "
                    "out, up to the next snapshot"
                )
        yield from self._engine.abandon()
