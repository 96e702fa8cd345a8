"""The description of a vendor's layout."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from zerocast.models.common.arrays import Ints
from zerocast.stream.parsing.columns.names import Columns
from zerocast.stream.parsing.origin import FileName
from zerocast.stream.parsing.rows import Cells, TableRows

NEW_YORK = "America/New_York"
FOREX = "Sun-Thu 17:00-17:00 America/New_York"

# Patterns of cells, for `VendorLayout.row`.
NUMBER = r"-?[\d.]+(?:[eE][+-]?\d+)?"
EPOCH_SECONDS = r"1\d{9}(?:\.\d+)?"
EPOCH_MS_OR_US = r"\d{13}(?:\d{3})?"
OHLCV = "open high low close size"


@dataclass(frozen=True, kw_only=True)
class VendorLayout:
    """How to know a layout, and what it says beyond the usual names of columns.

    A layout is known by `header`, or else by `row`. Either may be narrowed by `file_name` and
    `is_plausible`.

    Attributes:
        name: As `inspect` shows it.
        header: Names that its header has, without case or punctuation. `a|b` stands for either,
            and `<a>` must have its brackets.
        row: A pattern of its rows, with commas between the cells.
        file_name: A pattern of the file's name, without its endings.
        is_plausible: A test of the first rows.
        refine: Fills in what only the file's place or its first rows can tell, or gives None
            if they show that it is not this layout after all.
        refusal: Says why such a file holds no ticks, and has it refused.
        order: For a layout that is known by its rows, each column's role, or `-`.
        roles: For one that is known by its header, the names that each role's column may have,
            where they are not the usual ones. No name means that no column has the role.
        zone: That of stamps which state none.
        session: The hours to assume, if the user gives none.
        time_format: As in the option.
        epochs_are_local: Its numbers count from 1970 on the local clock.
        redate: Mends the local times of rows whose date is not the calendar's.
        bar_length: Of its ready-made bars, in nanoseconds, if that is known.
        bar_stamp: The end of a bar that its stamp marks.
        price_scale: What its prices are divided by.
        clean: Its rules for rows.
        zero_empties_a_side: After `clean`, a bid or ask of 0 is never a filler.
        caution: A warning about its clock, unless the zone is given.
        is_a_guess: It is known only by its look, so the user is told.
    """

    name: str
    header: str = ""
    row: str = ""
    file_name: str = ""
    is_plausible: Callable[[pd.DataFrame], bool] | None = None
    refine: "Callable[[VendorLayout, Glimpse], VendorLayout | None] | None" = None
    refusal: str = ""

    order: str = ""
    roles: Mapping[str, str] = field(default_factory=dict)

    zone: str | None = None
    session: str | None = None
    time_format: str | None = None
    epochs_are_local: bool = False
    redate: Callable[[Cells, Ints], Ints] | None = None
    bar_length: int = 0
    bar_stamp: Literal["start", "end"] | None = None

    price_scale: float = 1
    clean: Callable[[TableRows], None] | None = None
    zero_empties_a_side: bool = False
    caution: str = ""
    is_a_guess: bool = False

    def places(self, width: int) -> Columns:
        """The roles of `order`, as far as a table has columns."""
        return {role: at for at, role in enumerate(self.order.split()[:width]) if role != "-"}


@dataclass(frozen=True)
class Glimpse:
    """What a layout is recognised from.

    Attributes:
        names: Those of the columns, without case or punctuation.
        sample: The first rows, with the columns' places as labels.
    """

    names: list[str]
    sample: pd.DataFrame
    file: FileName | None
    zone_is_given: bool

    def column(self, *names: str) -> pd.Series | None:
        """The first of the named columns that there is."""
        places = [self.names.index(name) for name in names if name in self.names]
        return self.sample[places[0]] if places else None


TABLE = VendorLayout(name="table")
"""Any other table, which is read by the usual names of its columns."""
