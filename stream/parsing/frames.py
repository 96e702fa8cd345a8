"""DataFrames, read by the same rules as files."""

import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from zerocast.models import InputError
from zerocast.stream.config.settings import Config, resolved
from zerocast.stream.market.ticks import UNNAMED, VALUES, Ticks
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, NO_TIME
from zerocast.stream.parsing.candles import require_whole_bars
from zerocast.stream.parsing.names import NAMES, count_known, plain
from zerocast.stream.parsing.options import Context, Tally, Unclear
from zerocast.stream.parsing.reader import TableReader
from zerocast.stream.parsing.venues import BestQuotes

_SAMPLE = 20_000
_STEPS_THAT_SHOW_AN_ORDER = 10
_PLAIN = {"ts", "symbol", *VALUES}


def ticks_of(frame: pd.DataFrame, config: Config) -> Ticks:
    """Read a user's table. Rows that name no symbol belong to the one that was asked for."""
    symbol = config.symbols[0] if len(config.symbols) == 1 else UNNAMED
    return read_frame(frame, resolved(config).zone, symbol, config)


def read_frame(
    frame: pd.DataFrame, zone: ZoneInfo, symbol: str = UNNAMED, config: Config | None = None
) -> Ticks:
    """A row that a file's reader would leave out stays, empty, for the engine to count."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"ticks must be a DataFrame, not a {type(frame).__name__}")
    if (ticks := _read_plain(frame, symbol)) is not None:
        return _oldest_first(ticks)
    header, table = _by_place(frame)
    tally = Tally()
    context = Context.of(config, symbol) if config else Context(zone, symbol)
    try:
        reader = TableReader(header, table.iloc[:_SAMPLE], context, tally, lambda _: [table])
        ticks, kept, _ = reader.read(table)
    except Unclear as error:
        remedy = "rename or convert columns to give ts, symbol, price, size, bid, ask"
        raise InputError(f"{error.cause}; {remedy}") from None
    # A few bars at a time, some of them absent, do not show their length.
    if config and (len(table) > _STEPS_THAT_SHOW_AN_ORDER or reader.timing.bar_length == DAY):
        require_whole_bars(reader.timing.bar_length, config, "interval=")
    if reader.timing.clock.unsure:
        raise InputError(
            f"a stamp is not one moment in {reader.timing.clock.zone}, whose clocks went through "
            "its hour twice; give its zone"
        )
    for note in tally.notes.values():
        warnings.warn(note.split("; ")[0], stacklevel=2)
    ticks.values[~kept] = np.nan
    if not reader.are_bars:
        ticks = _oldest_first(ticks)
    return BestQuotes()(ticks.in_order()) if reader.by_venue else ticks


def _oldest_first(ticks: Ticks) -> Ticks:
    """In a table that runs wholly backwards, rows with the same stamp do so too."""
    later, earlier = ticks.ts[1:], ticks.ts[:-1]
    is_backwards = (later < earlier).sum() >= _STEPS_THAT_SHOW_AN_ORDER and (later <= earlier).all()
    return ticks[np.arange(len(ticks))[::-1]] if is_backwards else ticks


def _read_plain(frame: pd.DataFrame, symbol: str) -> Ticks | None:
    """A short cut for the plain table with zoned stamps, which may come a few rows at a time."""
    names = set(frame.columns)
    if not (names <= _PLAIN and "ts" in names and names & {"price", "bid", "ask"}):
        return None
    if len(names) < frame.shape[1] or not isinstance(frame["ts"].dtype, pd.DatetimeTZDtype):
        return None
    if not all(pd.api.types.is_numeric_dtype(frame[name]) for name in names & {*VALUES}):
        return None
    times = pd.DatetimeIndex(frame["ts"])
    unit = int(np.timedelta64(1, times.unit) // np.timedelta64(1, "ns"))
    counts = np.asarray(times.asi8)
    usable = (counts >= EARLIEST // unit) & (counts < LATEST // unit)
    code, symbols = pd.factorize(frame["symbol"]) if "symbol" in names else (0, [symbol])
    values = {name: frame[name].to_numpy(np.float64, na_value=np.nan) for name in names & {*VALUES}}
    if "price" in values:
        quoted = (values.get("bid", 0) > 0) | (values.get("ask", 0) > 0)
        values["price"] = np.where(quoted & (values["price"] == 0), np.nan, values["price"])
    return Ticks.of(np.where(usable, counts * unit, NO_TIME), code, [*map(str, symbols)], **values)


def _by_place(frame: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """The levels of an index count as columns, if they are times or have a usual name."""
    header = [
        next((str(part) for part in name if count_known([part])), str(name))
        if isinstance(name, tuple)
        else str(name)
        for name in frame.columns
    ]
    columns = [frame.iloc[:, place].array for place in range(len(header))]
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        names = {plain(name) for name in header}
        name = str(level.name) if count_known([level.name]) else ""
        if not name and isinstance(level, pd.DatetimeIndex) and not names & {*NAMES["ts"][:3]}:
            name = "date" if "time" in names and level.is_normalized else "ts"
        if name and plain(name) not in names:
            header.append(name)
            columns.append(level.array)
    return header, pd.DataFrame(dict(enumerate(columns)), copy=False)
