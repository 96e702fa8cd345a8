"""The steps of a replay that workers take. All that is large goes from one to the next as files."""

import copy
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pandas as pd

from zerocast.adapters.batch.partition import Hand
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.store.atomic import replacing
from zerocast.adapters.store.results import (
    Tables,
    merge_tables,
    no_bars,
    write_page,
    write_summary,
    write_tables,
)
from zerocast.models import InputError
from zerocast.replay.clock_summary import OF_THE_CLOCK, with_heartbeats
from zerocast.replay.driver import replay
from zerocast.replay.evaluation import MOST_CHARTED, judge_each, to_chart
from zerocast.replay.report.chart import Chart
from zerocast.replay.report.replay_page import replay_page
from zerocast.replay.scoring.summary import headlines, summarize
from zerocast.stream import Config
from zerocast.stream.engine.core import EngineCore

TABLES = ("bars.parquet", "forecasts.parquet")
Progress = Callable[[float], None]


class Run(NamedTuple):
    config: Config
    others: Mapping[str, Path]
    """The forecasts of each configuration to compare with."""


class Share(NamedTuple):
    """Some symbols' ticks and the clock of all, or else all the files."""

    ticks: Hand | Dataset
    heartbeats: Sequence[int] = ()
    symbols_in_all: int = 0


class Dealt(NamedTuple):
    """All the shares, and what was found in the files while they were made."""

    shares: list[Share]
    left_out: Counter[str]
    warnings: list[str]


class Part(NamedTuple):
    """What came of a share. Its tables, figures and refits are in the folder."""

    folder: Path
    counts: dict[str, int]
    warnings: list[str]
    charts: dict[str, list[Chart]]


def replay_share(run: Run, share: Share, folder: Path, on_progress: Progress) -> Part:
    """Forecast, score and judge its symbols."""
    config, engine, source = run.config, EngineCore(run.config), copy.deepcopy(share.ticks)
    if isinstance(source, Hand):
        batches = with_heartbeats(source.read(on_progress), share.heartbeats)
    else:
        batches = source.read(config, on_progress)
    with (folder / TABLES[0]).open("wb") as bars, (folder / TABLES[1]).open("wb") as forecasts:
        summarizer = write_tables(config, replay(engine, batches), bars, forecasts, folder)
    symbols = summarizer.symbols()
    records = _tables(run, folder, summarizer.refits, folder).records(symbols, symbols)
    are_few = max(len(symbols), share.symbols_in_all) <= MOST_CHARTED
    charts = judge_each(symbols, records, are_few, None)
    _save(folder / "figures", [symbols, summarizer.failures])
    _save(folder / "refits", summarizer.refits)
    if isinstance(source, Hand):
        return Part(folder, dict(engine.counts), [], charts)
    return Part(folder, {**engine.counts, **+source.left_out}, [*source.warnings], charts)


def merge_parts(name: str, folders: Sequence[Path], folder: Path, _: Progress) -> Path:
    with replacing(folder / name) as file:
        merge_tables([each / name for each in folders], file)
    return folder / name


def conclude(
    run: Run,
    left_out: Mapping[str, int],
    warnings: list[str],
    parts: Sequence[Part],
    folder: Path,
    _: Progress,
) -> tuple[list[Path], dict[str, Any]]:
    """Write the summary and the report. Returns their files, and the headlines."""
    counts, symbols, homes = Counter(left_out), dict[str, Any](), dict[str, Path]()
    failures = []
    for part in parts:
        counts.update(
            {k: n for k, n in part.counts.items() if not (k in OF_THE_CLOCK and counts[k])}
        )
        entries, failed = _load(part.folder / "figures")
        symbols |= entries
        failures += failed
        homes |= dict.fromkeys(entries, part.folder)
    warnings = [*warnings, *(text for part in parts for text in part.warnings)]
    summary = summarize(run.config, counts, symbols, failures, warnings)
    if not symbols:
        raise InputError(no_bars(summary["ticks"], run.config))

    shown = to_chart(summary["symbols"])
    charts = {symbol: each for part in parts for symbol, each in part.charts.items()}
    for home in {homes[symbol] for symbol in shown if symbol not in charts}:
        refits = _load(home / "refits")
        for refit in (refit for symbol in shown for refit in refits.get(symbol, ())):
            refit["ts"] = pd.Timestamp(refit["ts"], tz="UTC")
        wanted = [symbol for symbol in shown if homes[symbol] == home]
        records = _tables(run, home, refits, folder).records(symbols, wanted)
        charts |= judge_each(symbols, records, True, None)
    files = [folder / "report.html", folder / "summary.json"]
    with replacing(files[0]) as page, replacing(files[1]) as figures:
        write_page(page, replay_page(summary, {symbol: charts[symbol] for symbol in shown}))
        write_summary(figures, summary)
    return files, headlines(summary)


def _tables(run: Run, home: Path, refits: Any, scratch: Path) -> Tables:
    return Tables(run.config, home / TABLES[0], home / TABLES[1], run.others, refits, scratch)


def _save(path: Path, plain: Any) -> None:
    """As MessagePack, which unlike JSON keeps NaN and infinity."""
    path.write_bytes(msgspec.msgpack.encode(plain, enc_hook=lambda stamp: stamp.value))


def _load(path: Path) -> Any:
    return msgspec.msgpack.decode(path.read_bytes())
