"""DataFrames, read by the same rules as files."""

import warnings
from collections import Counter
from datetime import tzinfo
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.ticks import UNNAMED, VALUES, Ticks
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, NO_TIME
from zerocast.stream.parsing.columns.names import NAMES, count_known, plain
from zerocast.stream.parsing.numbers import as_floats
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.reader import TableReader
from zerocast.stream.parsing.rules import fillers
from zerocast.stream.parsing.rules.symbols import normal_symbol
from zerocast.stream.parsing.stages.pipeline import Pipeline
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.times.bars import require_whole_bars
from zerocast.stream.parsing.wide import Stacking

_SAMPLE_ROWS = 20_000
_STEPS_THAT_SHOW_AN_ORDER = 10
_PLAIN = {"ts", "symbol", *VALUES}


@runtime_checkable
class ToPandas(Protocol):
    """A frame of another library, such as polars or Arrow."""

    def to_pandas(self) -> pd.DataFrame: ...


Frame: TypeAlias = pd.DataFrame | ToPandas


class FrameReader:
    """Reads the frames that one engine is fed, as parts of one table.

    Args:
        origin: The settings, and the symbol of rows that name none.
        left_out: Counts the rows that give no tick, by reason.
    """

    def __init__(self, origin: Origin, left_out: Counter[str]) -> None:
        self._origin = origin
        self._left_out = left_out
        self._pipeline = Pipeline.of(origin)

    @classmethod
    def of(cls, config: ResolvedConfig, left_out: Counter[str]) -> "FrameReader":
        """Rows that name no symbol belong to the one that was asked for."""
        symbol = next(iter(config.symbols)) if len(config.symbols) == 1 else UNNAMED
        return cls(Origin(config.zone, symbol, config), left_out)

    def read(self, frame: Frame | None) -> Ticks:
        """The ticks of a frame. What a file's reader would warn of becomes a Python warning.

        Raises:
            InputError: It is no frame, or its columns or cells cannot be read.
        """
        frame = _as_pandas(frame)
        if _is_plain(frame):
            return _oldest_first(self._read_plain(frame))
        tally = Tally()
        try:
            ticks = self._read_table(*_by_place(frame), tally)
        except Unclear as error:
            remedy = "rename or convert columns to give ts, symbol, price, size, bid, ask"
            raise InputError(f"{error.cause}; {remedy}") from None
        self._left_out.update(tally.left_out)
        for note in tally.notes.values():
            warnings.warn(note.split("; ")[0], stacklevel=2)  # The cure names a command's option.
        return ticks

    def _read_table(self, header: list[str], table: pd.DataFrame, tally: Tally) -> Ticks:
        origin, sample = self._origin, table.iloc[:_SAMPLE_ROWS]
        reader = TableReader(
            header, sample, origin, tally, lambda _: [table], self._pipeline.memory
        )
        timing = reader.timing
        # A few bars at a time, some of them absent, do not show their length.
        if origin.config and (len(table) > _STEPS_THAT_SHOW_AN_ORDER or timing.bar_length == DAY):
            require_whole_bars(timing.bar_length, origin.config, "interval=")
        ticks = reader.read(table)
        if timing.clock.unsure:
            raise InputError(
                f"a stamp is not one moment in {timing.clock.zone}, whose clocks went through its "
                "hour twice; give its zone"
            )
        if "close" not in reader.columns:
            ticks = _oldest_first(ticks)
        if reader.staged_roles:
            ticks = self._pipeline.finish(ticks.in_order(), reader.staged_roles, tally)
        return ticks

    def _read_plain(self, frame: pd.DataFrame) -> Ticks:
        """A short cut for the plain table, whose faulty rows the engine counts as a feed's."""
        times = pd.DatetimeIndex(frame["ts"])
        unit = int(np.timedelta64(1, times.unit) // np.timedelta64(1, "ns"))
        counts = np.asarray(times.asi8)
        is_usable = (counts >= EARLIEST // unit) & (counts < LATEST // unit)
        stamps = np.where(is_usable, counts * unit, NO_TIME)

        values = {name: as_floats(frame[name]) for name in VALUES if name in frame}
        fillers.clear_filler_prices(values)
        fillers.clear_filler_quotes(values, self._pipeline.memory)
        if "symbol" not in frame:
            return Ticks.of(stamps, 0, [self._origin.symbol], **values)
        codes, written = pd.factorize(frame["symbol"])
        places: dict[str, int] = {}
        merged = [places.setdefault(normal_symbol(str(name)), len(places)) for name in written]
        return Ticks.of(stamps, np.array([*merged, -1])[codes], list(places), **values)


def ticks_of(frame: Frame, config: Config, left_out: Counter[str] | None = None) -> Ticks:
    """Read a whole table. `left_out` counts the rows that give no tick."""
    return FrameReader.of(resolved(config), Counter() if left_out is None else left_out).read(frame)


def read_frame(frame: Frame, zone: tzinfo, symbol: str = UNNAMED) -> Ticks:
    """Read one frame without an engine's settings."""
    return FrameReader(Origin(zone, symbol), Counter()).read(frame)


def _as_pandas(frame: object) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    if isinstance(frame, ToPandas) and isinstance(converted := frame.to_pandas(), pd.DataFrame):
        return converted
    remedy = "; call its collect() first" if hasattr(frame, "collect") else ""
    raise InputError(
        f"ticks must be a DataFrame of pandas or polars, or an Arrow table, not a "
        f"{type(frame).__name__}{remedy}"
    )


def _is_plain(frame: pd.DataFrame) -> bool:
    names = set(frame.columns)
    if not (names <= _PLAIN and "ts" in names and names & {"price", "bid", "ask"}):
        return False
    if len(names) < frame.shape[1] or not isinstance(frame["ts"].dtype, pd.DatetimeTZDtype):
        return False
    return all(pd.api.types.is_numeric_dtype(frame[name]) for name in names & {*VALUES})


def _oldest_first(ticks: Ticks) -> Ticks:
    """In a table that runs wholly backwards, rows with the same stamp do so too."""
    later, earlier = ticks.ts[1:], ticks.ts[:-1]
    is_backwards = (later < earlier).sum() >= _STEPS_THAT_SHOW_AN_ORDER and (later <= earlier).all()
    return ticks[np.arange(len(ticks))[::-1]] if is_backwards else ticks


def _by_place(frame: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """The names of the columns, and a table with their places as labels."""
    header = [_name_of(label) for label in frame.columns]
    columns = [frame.iloc[:, place].array for place in range(len(header))]
    # The levels of an index count as columns, if they are times or have a usual name.
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        names = {plain(name) for name in header}
        name = str(level.name) if count_known([level.name]) else ""
        if not name and isinstance(level, pd.DatetimeIndex) and not names & {*NAMES["ts"][:3]}:
            name = "date" if "time" in names and level.is_normalized else "ts"
        if name and plain(name) not in names:
            header.append(name)
            columns.append(level.array)
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    if frame.columns.nlevels == 2:
        one, other = ([*map(str, frame.columns.get_level_values(level))] for level in (0, 1))
        of_index = header[len(one) :]
        stacking = Stacking.of([*one, *of_index], [*other, *("" for _ in of_index)])
        is_labelled = {plain(name) for name in frame.columns.names} & {*NAMES["symbol"]}
        if stacking and (is_labelled or len(set(header)) < len(header)):
            return stacking.header, stacking.stack(table)
    return header, table


def _name_of(label: object) -> str:
    if isinstance(label, tuple):
        return next((str(part) for part in label if count_known([part])), str(label))
    return str(label)
