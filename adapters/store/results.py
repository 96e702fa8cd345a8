"""The folder that a replay leaves."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zerocast.adapters.store.atomic import replacing
from zerocast.adapters.store.by_symbol import in_groups, read_groups
from zerocast.models import InputError
from zerocast.replay.evaluation import add_verdicts
from zerocast.replay.report.page import Page
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.scoring.record import MOST_BARS, Record
from zerocast.replay.scoring.summary import FORMAT_VERSION, Summarizer
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.forecast.batch import TEXTS
from zerocast.stream.forecast.output import EngineOutput
from zerocast.stream.market.times import EARLIEST, LATEST

_ROWS_IN_A_GROUP = 50_000
_BLOCKS_IN_A_GROUP = 2_000


def write_results(
    folder: Path,
    config: Config,
    outputs: Iterable[EngineOutput],
    counts: Callable[[], Mapping[str, int]],
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Of one engine in this process. A run that fails leaves earlier results as they are."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        replacing(folder / "summary.json") as summary_file,
        replacing(folder / "report.html") as report_file,
        replacing(folder / "bars.parquet") as bars,
        replacing(folder / "forecasts.parquet") as forecasts,
    ):
        summarizer = write_tables(config, outputs, bars, forecasts, folder)
        summary = summarizer.summary(counts())
        if not summary["symbols"]:
            raise InputError(no_bars(summary["ticks"], config))
        tables = Tables(config, bars, forecasts, {}, summarizer.refits, folder)
        charts = add_verdicts(summary, partial(tables.records, summary["symbols"]), executor)
        write_page(report_file, replay_page(summary, charts))
        write_summary(summary_file, summary)
    return summary


def write_tables(
    config: Config,
    outputs: Iterable[EngineOutput],
    bars: BinaryIO,
    forecasts: BinaryIO,
    scratch: Path,
) -> Summarizer:
    summarizer, nothing = Summarizer(config), EngineOutput(config, [], [])
    with tempfile.TemporaryFile(dir=scratch) as draft:
        with _writer(bars, nothing.bars) as closed, _writer(draft, nothing.scored) as unscored:
            for output in joined(config, outputs):
                summarizer.add(output)
                _append(closed, output.bars)
                _append(unscored, output.scored)
        with _writer(forecasts, nothing.scored) as scored:
            for batch in pq.ParquetFile(draft, pre_buffer=False).iter_batches(_ROWS_IN_A_GROUP):
                _append(scored, summarizer.score(batch.to_pandas()))
    return summarizer


def merge_tables(parts: Sequence[Path], file: BinaryIO) -> None:
    """Tables in order of time as one, by `start` and then `symbol`, in bounded memory."""
    readers = [pq.ParquetFile(part, pre_buffer=False) for part in parts]
    schema, size = readers[0].schema_arrow, max(_ROWS_IN_A_GROUP // len(parts), 1_000)
    unread = {reader.iter_batches(size): EARLIEST for reader in readers}
    """The last start that each has given. It may have more rows of that bar."""
    waiting, frontier = schema.empty_table(), EARLIEST
    with _writer_of(file, schema) as writer:
        while unread:
            for batches in [each for each, last in unread.items() if last <= frontier]:
                if (batch := next(batches, None)) is None:
                    del unread[batches]
                else:
                    unread[batches] = batch["start"][-1].value
                    waiting = pa.concat_tables([waiting, pa.table(batch)])
            frontier = min(unread.values(), default=LATEST)
            if len(waiting) < 2 * _ROWS_IN_A_GROUP and unread:
                continue
            is_whole = pc.less(waiting["start"].cast(pa.int64()), frontier)
            if len(ready := waiting.filter(is_whole)):
                writer.write_table(ready.sort_by([("start", "ascending"), ("symbol", "ascending")]))
                waiting = waiting.filter(pc.invert(is_whole))


class Tables(NamedTuple):
    """What a run has written, to be read back symbol by symbol."""

    config: Config
    bars: Path | BinaryIO
    forecasts: Path | BinaryIO
    others: Mapping[str, Path]
    """The forecasts of each configuration to compare with."""
    refits: Mapping[str, list[dict[str, Any]]]
    scratch: Path

    def records(self, entries: Mapping[str, Any], symbols: Iterable[str]) -> Iterator[Record]:
        groups = in_groups({symbol: entries[symbol]["bars"] for symbol in symbols})
        sources = [self.bars, self.forecasts, *self.others.values()]
        tables = (read_groups(source, groups, MOST_BARS, self.scratch) for source in sources)
        for group, bars, forecasts, *theirs in zip(groups, *tables, strict=True):
            rivals = dict(zip(self.others, theirs, strict=True))
            yield from Record.each(group, self.config, bars, forecasts, self.refits, rivals)


def write_page(file: BinaryIO, page: Page) -> None:
    file.write(page.to_html().encode(errors="backslashreplace"))


def write_summary(file: BinaryIO, summary: Mapping[str, Any]) -> None:
    file.write(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def no_bars(counts: Mapping[str, int], config: Config) -> str:
    """Why some files gave no bar."""
    if counts.get("outside_hours"):
        advice = f"check --session and --tz{resolved(config).session.caveat}"
        return f"no tick lies within the hours of {config.session}; {advice}"
    if counts.get("other_symbols"):
        return f"the files have no ticks of {', '.join(config.symbols)}"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return f"the files hold no usable tick: {reasons}" if reasons else "the files hold no ticks"


def joined(config: Config, outputs: Iterable[EngineOutput]) -> Iterator[EngineOutput]:
    group, rows = [], 0
    for output in outputs:
        group.append(output)
        rows += output.rows
        if rows >= _ROWS_IN_A_GROUP or len(group) >= _BLOCKS_IN_A_GROUP:
            yield EngineOutput.join(config, group)
            group, rows = [], 0
    yield EngineOutput.join(config, group)


def _writer(file: BinaryIO, empty: pd.DataFrame) -> pq.ParquetWriter:
    inferred = pa.Schema.from_pandas(empty, preserve_index=False)
    fields = [f.with_type(pa.string()) if f.name in TEXTS else f for f in inferred]
    return _writer_of(file, pa.schema(fields, {"zerocast_format_version": str(FORMAT_VERSION)}))


def _writer_of(file: BinaryIO, schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(file, schema, use_dictionary=list(TEXTS))


def _append(writer: pq.ParquetWriter, frame: pd.DataFrame) -> None:
    if len(frame):
        writer.write_table(pa.Table.from_pandas(frame, writer.schema, preserve_index=False))
