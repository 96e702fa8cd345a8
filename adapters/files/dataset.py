"""The files and folders that a user names."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from zerocast.adapters.files.checks import Nights, look_alikes, overlap, unused_options
from zerocast.adapters.files.containers import Member
from zerocast.adapters.files.lean import LeanTicks, has_lean_ticks
from zerocast.adapters.files.listing import blaming, list_tables
from zerocast.adapters.files.merge import merge
from zerocast.adapters.files.source import Reading, TickSource
from zerocast.adapters.files.table_file import Implied, TableFile
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.ticks import Ticks
from zerocast.stream.parsing.options import ReadOptions
from zerocast.stream.parsing.vendors.lean import place_of

_MOST_FILES_NAMED = 3


class Dataset:
    """Opening one checks that every file exists. It can be pickled.

    Attributes:
        description: The names that were given, without their folders.
        files: One for each table, so an archive or a workbook may give several.
        passed_over: Files in the folders that are not named like tick files.
        left_out: Rows that were not passed on, by reason, as far as read.
        warnings: Complete once all has been read. `on_warning` gets each as it arises.
        session_is_assumed: Nobody chose the session, so signs of a missing one are reported.
    """

    def __init__(self, paths: Iterable[Path], options: ReadOptions | None = None) -> None:
        paths = list(paths)
        self.description = _described(paths)
        self.options = options or ReadOptions()
        self.passed_over: list[Path] = []
        self.left_out: Counter[str] = Counter()
        self.warnings: list[str] = []
        self.on_warning: Callable[[str], object] | None = None
        self.session_is_assumed = False
        self._implied: dict[ReadOptions, list[Implied]] = {}
        members = list_tables(paths, self.passed_over)
        self.files: list[TableFile] = []
        for member in members:
            with blaming(member):
                kind = LeanTicks if has_lean_ticks(member) else TableFile
                self.files.append(kind(member, is_alone=len(members) == 1))

    def implied_session(self, config: Config | None = None) -> str | None:
        """That of the files' vendor, if it has one."""
        sessions = {each.session for each in self._implications(config) if each.session}
        if len(sessions) > 1:
            raise InputError(
                f"the files imply the sessions {sorted(sessions)}; choose with --session"
            )
        return sessions.pop() if sessions else None

    def bar_length(self, config: Config | None = None) -> int:
        """Of the longest ready-made bars, or 0 if there are only ticks."""
        return max(each.bar_length for each in self._implications(config))

    def read(self, config: Config, on_progress: Callable[[float], None]) -> Iterator[Ticks]:
        """All ticks in order of time. `on_progress` gets each further share of the whole."""
        self.left_out.clear()
        symbol = config.symbols[0] if len(config.symbols) == 1 else None
        # Among files that are named for their symbols, it picks one, and must not rename the rest.
        picked = {file for file in self.files if symbol and _is_named(file, symbol)}
        reading = Reading(resolved(config), self.options, symbol, self.left_out)
        unnamed = replace(reading, symbol=None)
        sources = []
        for file in self.files:
            with blaming(file.member):
                own = file.sources(unnamed if picked and file not in picked else reading)
            sources += [replace(each, read=partial(_read, file.member, each)) for each in own]
        self.review(config)
        total = sum(source.weight for source in sources) or 1
        batches = merge(sources, lambda work: on_progress(work / total))
        return self._watching(batches, reading.config)

    def _implications(self, config: Config | None) -> list[Implied]:
        if self.options not in self._implied:
            settings = resolved(config or Config())
            # The contracts in one of Lean's archives are alike, and there may be thousands.
            alike = {
                file.path if place_of(file.file_name.folders) else file.member: file
                for file in reversed(self.files)
            }
            found = []
            for file in reversed(alike.values()):
                with blaming(file.member):
                    found.append(file.implies(settings, self.options))
            self._implied[self.options] = found
        return self._implied[self.options]

    def review(self, config: Config) -> None:
        """Turn the files' findings into warnings."""
        by_topic = defaultdict(list)
        for file in self.files:
            for topic, note in file.findings.notes.items():
                by_topic[topic].append(f"{file.member}: {note}")
        for notes in by_topic.values():
            if (more := len(notes) - _MOST_FILES_NAMED) > 0:
                notes[_MOST_FILES_NAMED - 1] += f" (and so in {more:,} more files)"
            for note in notes[:_MOST_FILES_NAMED]:
                self._warn(note)
        if self.session_is_assumed and any(file.findings.zone_is_assumed for file in self.files):
            zone = resolved(config).zone
            self._warn(f"stamps without a zone were read as {zone}; check --tz and --session")
        for text in unused_options([file.findings for file in self.files], config, self.options):
            self._warn(text)
        self._warn(overlap((str(file.member), file.findings.spans) for file in self.files))
        self._warn(look_alikes(file.findings.spans for file in self.files))

    def _watching(self, batches: Iterator[Ticks], config: ResolvedConfig) -> Iterator[Ticks]:
        nights = Nights()
        is_open_all_day = (config.settings.session or ALWAYS) == ALWAYS and not config.is_daily
        for batch in batches:
            if self.session_is_assumed and is_open_all_day:
                nights.add(batch.ts)
            yield batch
        self.review(config.settings)
        self._warn(nights.warning())

    def _warn(self, text: str | None) -> None:
        if text and text not in self.warnings:
            self.warnings.append(text)
            if self.on_warning:
                self.on_warning(text)


def _is_named(file: TableFile, symbol: str) -> bool:
    return symbol.casefold() in (file.named_symbol.casefold(), file.member.stem.casefold())


def _read(member: Member, source: TickSource, block_size: int) -> Iterator[Ticks]:
    with blaming(member):
        yield from source.read(block_size)


def _described(paths: list[Path]) -> str:
    names = [path.resolve().name if path.is_dir() else path.name for path in paths]
    others = len(names) - _MOST_FILES_NAMED
    named = ", ".join(names[:_MOST_FILES_NAMED])
    return f"{named} and {others:,} more" if others > 0 else named
