"""The folder that a replay leaves."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from zerocast.adapters.atomic import replacing
from zerocast.adapters.by_symbol import in_groups, read_groups
from zerocast.models import InputError
from zerocast.replay.evaluation import add_verdicts
from zerocast.replay.record import MOST_BARS, Record
from zerocast.replay.report.page import Page
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.summary import FORMAT_VERSION, Summarizer
from zerocast.stream import Config, Output
from zerocast.stream.tables import TEXTS

_ROWS_IN_A_GROUP = 50_000
_BLOCKS_IN_A_GROUP = 2_000


def write_results(
    folder: Path,
    config: Config,
    outputs: Iterable[Output],
    counts: Callable[[], Mapping[str, int]],
    executor: Executor | None = None,
    others: Mapping[str, Path] | None = None,
) -> dict[str, Any]:
    """A run that fails leaves earlier results as they are.

    `others` has the `forecasts.parquet` of each configuration to compare with.
    """
    folder.mkdir(parents=True, exist_ok=True)
    summarizer, nothing = Summarizer(config), Output(config, [], [])
    with (
        replacing(folder / "summary.json") as summary_file,
        replacing(folder / "report.html") as report_file,
        replacing(folder / "bars.parquet") as bars_file,
        replacing(folder / "forecasts.parquet") as forecasts_file,
        tempfile.TemporaryFile(dir=folder) as draft,
    ):
        with _writer(bars_file, nothing.bars) as bars, _writer(draft, nothing.scored) as unscored:
            for output in joined(config, outputs):
                summarizer.add(output)
                _append(bars, output.bars)
                _append(unscored, output.scored)
        with _writer(forecasts_file, nothing.scored) as forecasts:
            for batch in pq.ParquetFile(draft, pre_buffer=False).iter_batches(_ROWS_IN_A_GROUP):
                _append(forecasts, summarizer.score(batch.to_pandas()))
        summary = summarizer.summary(counts())
        if not summary["symbols"]:
            raise InputError(no_bars(summary["ticks"], config))

        def records(symbols: list[str]) -> Iterator[Record]:
            groups = in_groups({symbol: summary["symbols"][symbol]["bars"] for symbol in symbols})
            sources: list[Path | BinaryIO] = [bars_file, forecasts_file, *(others or {}).values()]
            tables = (read_groups(source, groups, MOST_BARS, folder) for source in sources)
            for group, ours, forecast, *theirs in zip(groups, *tables, strict=True):
                rivals = dict(zip(others or {}, theirs, strict=True))
                yield from Record.each(group, config, ours, forecast, summarizer.refits, rivals)

        charts = add_verdicts(summary, records, executor)
        write_page(report_file, replay_page(summary, charts))
        write_summary(summary_file, summary)
    return summary


def write_page(file: BinaryIO, page: Page) -> None:
    file.write(page.to_html().encode(errors="backslashreplace"))


def write_summary(file: BinaryIO, summary: Mapping[str, Any]) -> None:
    file.write(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def no_bars(counts: Mapping[str, int], config: Config) -> str:
    """Why some files gave no bar."""
    if counts.get("outside_hours"):
        advice = f"check --session and --tz{config._session.caveat}"
        return f"no tick lies within the hours of {config.session}; {advice}"
    if counts.get("other_symbols"):
        return f"the files have no ticks of {', '.join(config.symbols)}"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return f"the files hold no usable tick: {reasons}" if reasons else "the files hold no ticks"


def joined(config: Config, outputs: Iterable[Output]) -> Iterator[Output]:
    group, rows = [], 0
    for output in outputs:
        group.append(output)
        rows += output._rows
        if rows >= _ROWS_IN_A_GROUP or len(group) >= _BLOCKS_IN_A_GROUP:
            yield Output._join(config, group)
            group, rows = [], 0
    yield Output._join(config, group)


def _writer(file: BinaryIO, empty: pd.DataFrame) -> pq.ParquetWriter:
    inferred = pa.Schema.from_pandas(empty, preserve_index=False)
    fields = [f.with_type(pa.string()) if f.name in TEXTS else f for f in inferred]
    schema = pa.schema(fields, metadata={"zerocast_format_version": str(FORMAT_VERSION)})
    return pq.ParquetWriter(file, schema, use_dictionary=list(TEXTS))


def _append(writer: pq.ParquetWriter, frame: pd.DataFrame) -> None:
    if len(frame):
        writer.write_table(pa.Table.from_pandas(frame, writer.schema, preserve_index=False))
