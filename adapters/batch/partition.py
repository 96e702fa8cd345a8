"""Tick files dealt out into shares of whole symbols, each for an engine of its own."""

import contextlib
import copy
import heapq
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array, csgraph

from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.source import Findings
from zerocast.replay.clock_summary import Landmarks
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.ticks import VALUES, Ticks

_SCHEMA = pa.schema(
    {
        "ts": pa.int64(),
        "code": pa.int32(),
        "values": pa.list_(pa.float64(), len(VALUES)),
        "kind": pa.int8(),
    }
)


class Hand(NamedTuple):
    """One share's ticks, in a scratch file."""

    path: Path
    rows: int
    symbols: list[str]

    def read(self, on_progress: Callable[[float], None]) -> Iterator[Ticks]:
        symbols = tuple(self.symbols)
        with pa.OSFile(str(self.path)) as file:
            for batch in pa.ipc.open_stream(file):
                # Copies, because numba would compile everything again for read-only arrays.
                ts, code = (np.array(batch[name], np.int64) for name in ("ts", "code"))
                values = np.array(batch["values"].values).reshape(len(ts), len(VALUES))
                yield Ticks(ts, code, symbols, values, np.array(batch["kind"]))
                on_progress(len(ts) / self.rows)


class Deal(NamedTuple):
    """What came of reading some files."""

    hands: list[Hand]
    landmarks: Landmarks
    left_out: dict[str, int]
    warnings: list[str]
    findings: list[Findings]


def likely_symbols(dataset: Dataset) -> list[tuple[str, ...]]:
    """Of each file. Where only reading can tell, its name is the guess."""
    return [file.symbols or (file.named_symbol,) for file in dataset.files]


def divide(dataset: Dataset, most: int) -> list[Dataset]:
    """Into parts of about equal size, such that no symbol is likely to be in two."""
    if dataset.session_is_assumed:  # Whether a session is missing shows only in all the ticks.
        return [dataset]
    files, likely, nodes = dataset.files, likely_symbols(dataset), dict[str, int]()
    links = [
        (number, nodes.setdefault(symbol, len(files) + len(nodes)))
        for number, symbols in enumerate(likely)
        for symbol in symbols
    ]
    graph = coo_array((np.ones(len(links)), np.transpose(links)), (len(files) + len(nodes),) * 2)
    group_of = csgraph.connected_components(graph, directed=False)[1][: len(files)]
    sizes = np.bincount(group_of, [file.path.stat().st_size + 1 for file in files])
    loads, part_of = [(0.0, part) for part in range(min(most, len(sizes)))], {}
    for group in np.argsort(-sizes, kind="stable").tolist():
        load, part_of[group] = loads[0]
        heapq.heapreplace(loads, (load + sizes[group], part_of[group]))
    parts = [copy.copy(dataset) for _ in loads]
    for part in parts:
        part.files = []
    for file, group in zip(files, group_of.tolist(), strict=True):
        parts[part_of[group]].files.append(file)
    return parts


def deal(
    dataset: Dataset, config: Config, count: int, folder: Path, on_progress: Callable[[float], None]
) -> Deal:
    """Read the files once, and give each new symbol to the next of `count` hands."""
    dataset, landmarks = copy.deepcopy(dataset), Landmarks()  # Reading changes a dataset.
    paths, rows = [folder / f"{hand}.arrow" for hand in range(count)], [0] * count
    names: list[list[str]] = [[] for _ in paths]
    places: dict[str, tuple[int, int]] = {}
    wanted = 0
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(_writer(path)) for path in paths]
        for batch in dataset.read(config, on_progress):
            landmarks.note(batch)
            for symbol in batch.symbols:
                if symbol not in places:
                    hand, wanted = wanted % count, wanted + resolved(config).wants(symbol)
                    places[symbol] = hand, len(names[hand])
                    names[hand].append(symbol)
            hands, codes = np.array([*map(places.get, batch.symbols), (0, -1)], np.int32).T
            columns = [batch.ts, codes[batch.code], _as_rows(batch.values), batch.kind]
            table, sizes = pa.record_batch(columns, _SCHEMA), [len(batch)]
            if count > 1:
                hand_of = hands[batch.code].astype(np.uint16)
                table = table.take(hand_of.argsort(kind="stable"))
                sizes = np.bincount(hand_of).tolist()
            for hand in np.flatnonzero(sizes).tolist():
                writers[hand].write(table[: sizes[hand]])
                table, rows[hand] = table[sizes[hand] :], rows[hand] + sizes[hand]
    dealt = [hand for hand in map(Hand, paths, rows, names) if hand.rows]
    findings = [file.findings for file in dataset.files]
    return Deal(dealt, landmarks, +dataset.left_out, dataset.warnings, findings)


def warnings_of(
    dataset: Dataset, parts: list[Dataset], deals: list[Deal], config: Config
) -> list[str]:
    """In the words that reading all the files together would have given."""
    if len(deals) == 1:
        return deals[0].warnings
    for part, each in zip(parts, deals, strict=True):
        for file, findings in zip(part.files, each.findings, strict=True):
            file.findings = findings
    whole = copy.copy(dataset)
    whole.warnings = []
    whole._review(config)
    return whole.warnings


@contextlib.contextmanager
def _writer(path: Path) -> Iterator[Any]:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.OSFile(str(path), "w") as file, pa.ipc.new_stream(file, _SCHEMA, options=options) as w:
        yield w


def _as_rows(values: Any) -> Any:
    return pa.FixedSizeListArray.from_arrays(np.ravel(values), len(VALUES))
