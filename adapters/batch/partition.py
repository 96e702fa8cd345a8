"""A data set divided into partitions of whole symbols, each for an engine of its own."""

import contextlib
import copy
import heapq
import math
from collections import Counter
from collections.abc import Sequence, Set
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from zerocast.adapters.batch.stages import OnProgress, Stages
from zerocast.adapters.batch.tick_files import TickFile, TickFileWriter
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.source import Findings
from zerocast.adapters.store.results import InputNotes
from zerocast.models.common.arrays import Ints
from zerocast.replay.clock_summary import ClockSummary
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

_READING_SHARE_OF_THE_TIME = 0.2


class Partition(NamedTuple):
    """One engine's input: some symbols' ticks, or else the whole data set.

    Attributes:
        clock: What moves its clock as the other partitions' ticks would.
        symbols_in_all: Those of all partitions together.
        has_portfolios: Whether it is the one that prices them.
    """

    ticks: TickFile | Dataset
    clock: ClockSummary = ClockSummary()
    symbols_in_all: int = 0
    has_portfolios: bool = True


class Partitioning(NamedTuple):
    """All the partitions, and what was found in the files while they were made."""

    partitions: list[Partition]
    notes: InputNotes


def partition(dataset: Dataset, config: Config, stages: Stages) -> Partitioning:
    """Read the files once, and divide their ticks among about as many partitions as can run."""
    listed = resolved(config).portfolio_of.keys()
    undivided = Partitioning([Partition(dataset)], InputNotes({}))
    count = _partitions_worth_making(dataset, config, stages.size)
    if count == 1:
        return undivided
    subsets = _subsets_by_symbol(dataset, count, listed)
    readings = _read_side_by_side(subsets, config, count, stages)
    symbols = _wanted_symbols(readings, config)
    if len(set(symbols)) < len(symbols) or len(_having(listed, readings)) > 1:
        # The files' names misled us, and what belongs together is in two subsets.
        for file in _tick_files(readings):
            file.path.unlink()
        subsets = [dataset]
        readings = _read_side_by_side(subsets, config, count, stages)
        symbols = _wanted_symbols(readings, config)
    files = _tick_files(readings)
    # Which symbols come too late for the limit is known only to an engine that sees them all.
    if not files or len(symbols) > config.max_symbols:
        return undivided
    clock = ClockSummary.merge([reading.clock for reading in readings])
    left_out: Counter[str] = Counter()
    for reading in readings:
        left_out.update(reading.notes.counts)
    notes = InputNotes(left_out, _warnings(dataset, subsets, readings, config))
    pricing, *_ = _having(listed, readings) or files
    partitions = [Partition(file, clock, len(symbols), file is pricing) for file in files]
    return Partitioning(partitions, notes)


class _SubsetReading(NamedTuple):
    """What came of reading some of the files."""

    tick_files: list[TickFile]
    clock: ClockSummary
    notes: InputNotes
    findings: list[Findings]


def _partitions_worth_making(dataset: Dataset, config: Config, at_once: int) -> int:
    likely = set(config.symbols) or {name for names in _likely_symbols(dataset) for name in names}
    is_certain = bool(config.symbols) or all(file.symbols for file in dataset.files)
    listed = likely & resolved(config).portfolio_of.keys()
    likely -= set(sorted(listed)[1:])  # They stay together, and count as one.
    if at_once == 1 or (len(likely) == 1 and is_certain):
        return 1
    # Three symbols on two cores end sooner as three partitions than as two and one.
    return len(likely) if at_once < len(likely) < 2 * at_once else at_once


def _likely_symbols(dataset: Dataset) -> list[tuple[str, ...]]:
    """Of each file. Where only reading can tell, its name is the guess."""
    return [file.symbols or (file.named_symbol,) for file in dataset.files]


def _subsets_by_symbol(dataset: Dataset, most: int, listed: Set[str]) -> list[Dataset]:
    """Subsets of the files, of about equal size, such that no symbol is likely to be in two."""
    if dataset.session_is_assumed:  # Whether a session is missing shows only in all the ticks.
        return [dataset]
    group_of_file = _groups_that_share_symbols(dataset, listed)
    sizes = np.bincount(group_of_file, [file.path.stat().st_size + 1 for file in dataset.files])
    # The largest group goes first, and each goes to the subset that has the least so far.
    loads = [(0.0, number) for number in range(min(most, len(sizes)))]
    subset_of_group = {}
    for group in np.argsort(-sizes, kind="stable").tolist():
        load, number = loads[0]
        subset_of_group[group] = number
        heapq.heapreplace(loads, (load + sizes[group], number))
    subsets = [copy.copy(dataset) for _ in loads]
    for subset in subsets:
        subset.files = []
    for file, group in zip(dataset.files, group_of_file.tolist(), strict=True):
        subsets[subset_of_group[group]].files.append(file)
    return subsets


def _groups_that_share_symbols(dataset: Dataset, listed: Set[str]) -> Ints:
    """For each file, its connected component in the graph that links files to their symbols.

    The symbols that portfolios list are one node.
    """
    file_count = len(dataset.files)
    node_of_symbol: dict[str | None, int] = {}
    links = []
    for number, symbols in enumerate(_likely_symbols(dataset)):
        for symbol in symbols:
            key = None if symbol in listed else symbol
            node = node_of_symbol.setdefault(key, file_count + len(node_of_symbol))
            links.append((number, node))
    nodes = file_count + len(node_of_symbol)
    graph = coo_array((np.ones(len(links)), np.transpose(links)), (nodes, nodes))
    _, components = csgraph.connected_components(graph, directed=False)
    return components[:file_count]


def _read_side_by_side(
    subsets: list[Dataset], config: Config, count: int, stages: Stages
) -> list[_SubsetReading]:
    files_each = math.ceil(count / len(subsets))
    tasks = [partial(_read_subset, subset, config, files_each) for subset in subsets]
    return stages.run(tasks, _READING_SHARE_OF_THE_TIME * stages.remaining, needs_models=False)


def _read_subset(
    subset: Dataset, config: Config, count: int, folder: Path, on_progress: OnProgress
) -> _SubsetReading:
    subset = copy.deepcopy(subset)  # Reading changes a data set.
    clock = ClockSummary()
    with contextlib.closing(TickFileWriter(folder, count, resolved(config))) as writer:
        for batch in subset.read(config, on_progress):
            clock.note(batch, resolved(config))
            writer.write(batch)
    notes = InputNotes(+subset.left_out, subset.warnings)
    return _SubsetReading(writer.files(), clock, notes, [file.findings for file in subset.files])


def _tick_files(readings: list[_SubsetReading]) -> list[TickFile]:
    """The largest first, so that no long task starts last."""
    files = [file for reading in readings for file in reading.tick_files]
    return sorted(files, key=lambda file: -file.rows)


def _having(symbols: Set[str], readings: list[_SubsetReading]) -> list[TickFile]:
    return [file for file in _tick_files(readings) if not symbols.isdisjoint(file.symbols)]


def _wanted_symbols(readings: list[_SubsetReading], config: Config) -> list[str]:
    wants = resolved(config).wants
    return [symbol for file in _tick_files(readings) for symbol in file.symbols if wants(symbol)]


def _warnings(
    dataset: Dataset, subsets: list[Dataset], readings: list[_SubsetReading], config: Config
) -> Sequence[str]:
    """In the words that reading all the files together would have given."""
    if len(readings) == 1:
        return readings[0].notes.warnings
    for subset, reading in zip(subsets, readings, strict=True):
        for file, findings in zip(subset.files, reading.findings, strict=True):
            file.findings = findings
    whole = copy.copy(dataset)
    whole.warnings = []
    whole.review(config)
    return whole.warnings
