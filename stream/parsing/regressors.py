"""Tables of the users' own regressors.

A table has the time at which each row became known, and may have a symbol. Then it has either a
column for each regressor, in which an empty cell says nothing, or the columns `name` and `value`.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zerocast.models import InputError
from zerocast.models.common.arrays import Floats, Ints, Mask
from zerocast.models.common.spec import suggest
from zerocast.stream.config.resolved import ResolvedConfig
from zerocast.stream.market.regressor_values import EVERY_SYMBOL, NO_REGRESSORS, RegressorValues
from zerocast.stream.market.times import DAY, EARLIEST, LATEST, NO_TIME
from zerocast.stream.parsing.columns.names import NAMES, plain
from zerocast.stream.parsing.frames import ToPandas
from zerocast.stream.parsing.numbers import EMPTY, DecimalMark, as_text, read_numbers
from zerocast.stream.parsing.rules.symbols import normal_symbol
from zerocast.stream.parsing.tally import Tally, Unclear
from zerocast.stream.parsing.times.stamps import StampReader
from zerocast.stream.parsing.times.wall_clock import WallClock

_ROLES = {"ts": NAMES["ts"], "date": NAMES["date"], "symbol": ("symbol", "ticker", "sym")}
_FLAGS = {"true": "1", "false": "0"}


class RegressorTable:
    """One such table.

    Args:
        table: A frame, or a named Series. Its index counts as columns if it has times or names.
        unit: What its rows are called in messages.
        point_is_usual: Whether 1.234 is a fraction, if nothing shows otherwise.

    Attributes:
        names: Of the regressors that it has.

    Raises:
        InputError: It is no table, or has no times.
    """

    def __init__(self, table: object, unit: str = "row", point_is_usual: bool = True) -> None:
        frame = _as_frame(table)
        self._tally = Tally(unit=unit)
        self._point_is_usual = point_is_usual
        self._keys: dict[str, pd.Series] = {}
        for role, spellings in _ROLES.items():
            found = [name for name in frame.columns if plain(name) in spellings]
            if found:
                self._keys[role] = frame.pop(min(found, key=lambda n: spellings.index(plain(n))))
        if not self._keys.keys() & {"ts", "date"}:
            raise InputError("regressors need a column ts, with the time when each became known")
        self._columns = _by_name(frame)
        self.names = list(self._columns)

    def values(self, config: ResolvedConfig) -> tuple[RegressorValues, list[str]]:
        """The values of the declared regressors, and warnings.

        Raises:
            InputError: A cell cannot be read, or no column is a declared regressor.
        """
        declared = config.settings.regressors
        self._require_any(declared)
        columns = {name: cells for name, cells in self._columns.items() if name in declared}
        try:
            numbers = self._numbers(columns, config.positive_regressors)
            has_value = np.any([~np.isnan(each) for each in numbers.values()], axis=0)
            stamps = self._stamps(config, has_value) if has_value.any() else np.empty(0, np.int64)
        except Unclear as error:
            raise InputError(f"regressors: {error.cause}") from None
        symbols = self._symbols()
        pieces = [NO_REGRESSORS]
        for name, values in numbers.items():
            rows = np.flatnonzero(~np.isnan(values))
            names = np.full(len(rows), name, object)
            pieces.append(RegressorValues(stamps[rows], names, symbols[rows], values[rows]))
        return RegressorValues.join(pieces), list(self._tally.notes.values())

    def _require_any(self, declared: Collection[str]) -> None:
        others = [name for name in self.names if name not in declared]
        if not others:
            return
        text = f"the setting regressors does not declare {', '.join(map(repr, others))}"
        if not declared:
            raise InputError(f"{text}; set regressors = {others!r}")
        if len(others) == len(self.names):
            raise InputError(f"{text}; {suggest(others[0], declared)}")
        self._tally.note("undeclared", f"{text}, whose values are left out")

    def _numbers(
        self, columns: dict[str, pd.Series], positive: Collection[str]
    ) -> dict[str, Floats]:
        columns = {name: _with_flags_as_digits(cells) for name, cells in columns.items()}
        mark = DecimalMark(None, point_is_usual=self._point_is_usual)
        mark.learn(columns.values())
        if mark.found is None and mark.doubtful:
            raise Unclear(
                f"{mark.doubtful!r} could be a fraction or thousands; write it plainly", ""
            )
        numbers = {}
        for name, cells in columns.items():
            values, unread = read_numbers(cells, mark.found or "point")
            self._tally.bad_cells(cells, unread | np.isinf(values), "is not a finite number")
            if name in positive:
                cause = "is negative, which only a model in logs can take"
                self._tally.bad_cells(cells, values < 0, cause)
            numbers[name] = values
        return numbers

    def _stamps(self, config: ResolvedConfig, is_needed: Mask) -> Ints:
        cells = {role: column for role, column in self._keys.items() if role != "symbol"}
        reader = StampReader(cells, None, None, self._tally, is_local=False)
        reader.learn(cells)
        try:
            reader.require_one_reading()
        except Unclear as error:
            raise Unclear(f"{error.cause}; write dates as 2024-03-04", "") from None
        wall, offset, _ = reader.read(cells)
        has_zone = offset != NO_TIME
        clock = WallClock(config.zone)
        stamps = np.where(has_zone, wall - offset, clock.moments(np.where(has_zone, NO_TIME, wall)))
        if clock.unsure:
            raise Unclear(f"a time is not one moment in {config.zone}; give its zone", "")
        is_bad = (wall == NO_TIME) | (stamps < EARLIEST) | (stamps >= LATEST)
        times = cells["ts" if "ts" in cells else "date"]
        self._tally.bad_cells(times, is_bad & is_needed, f"is not a time in {config.zone}")
        if (wall[is_needed] % DAY == 0).all():
            self._tally.note(
                "dates",
                "the regressors have dates alone, so each value counts as known when its date "
                "begins; a value that is known only at the close needs that time",
            )
        return stamps

    def _symbols(self) -> NDArray[np.object_]:
        if "symbol" not in self._keys:
            return np.full(len(next(iter(self._keys.values()))), EVERY_SYMBOL, object)
        codes, written = pd.factorize(as_text(self._keys["symbol"]))
        return np.array([name and normal_symbol(name) for name in written], object)[codes]


def _as_frame(table: object) -> pd.DataFrame:
    if isinstance(table, pd.Series) and table.name is not None:
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame) and isinstance(table, ToPandas):
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"regressors must be a DataFrame or a named Series, not a {type(table).__name__}"
        )
    frame = table.rename(columns=lambda name: str(name).strip())
    has_times = any(plain(name) in NAMES["ts"] for name in frame.columns)
    levels = {}
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if isinstance(level, pd.DatetimeIndex) and not has_times:
            levels["ts"] = level.array
        elif isinstance(level.name, str) and level.name not in frame:
            levels[level.name] = level.array
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"the regressors have two columns named {twice!r}")
    if levels or frame.index.has_duplicates:
        frame = frame.reset_index(drop=True).assign(**levels)
    return frame


def _by_name(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """A column for each regressor, with nothing in the rows that do not speak of it."""
    by_role = {plain(name): cells for name, cells in frame.items()}
    if not by_role.keys() >= {"name", "value"}:
        return {str(name): cells for name, cells in frame.items()}
    names = as_text(by_role["name"])
    values = _with_flags_as_digits(by_role["value"])
    if ((names == "") & ~as_text(values).str.lower().isin(EMPTY)).any():
        raise InputError("a row of the regressors has a value and no name")
    return {name: values.where(names == name) for name in names.unique() if name}


def _with_flags_as_digits(cells: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(cells):
        return cells.astype("Float64")
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    text = as_text(cells)
    return text.str.lower().map(_FLAGS).fillna(text).astype("string")
