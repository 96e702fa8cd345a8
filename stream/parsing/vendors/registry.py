"""All layouts, and the one that a table has."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from zerocast.stream.parsing.columns.names import NUMBERS, plain, usual_columns
from zerocast.stream.parsing.numbers import as_code, skim_numbers
from zerocast.stream.parsing.origin import Origin
from zerocast.stream.parsing.tally import Unclear
from zerocast.stream.parsing.vendors import (
    alpaca,
    binance,
    ctp,
    databento,
    forex,
    kraken,
    lean,
    lobster,
    metatrader,
    platforms,
    polygon,
    taq,
    tardis,
    unnamed,
    websites,
)
from zerocast.stream.parsing.vendors.layout import TABLE, Glimpse, VendorLayout

# The first that fits is taken, so those that are known only by their look come last.
LAYOUTS = (
    *lobster.LAYOUTS,
    *lean.LAYOUTS,
    *taq.LAYOUTS,
    *databento.LAYOUTS,
    *polygon.LAYOUTS,
    *alpaca.LAYOUTS,
    *tardis.LAYOUTS,
    *binance.LAYOUTS,
    *ctp.LAYOUTS,
    *metatrader.LAYOUTS,
    *platforms.LAYOUTS,
    *forex.LAYOUTS,
    *websites.LAYOUTS,
    *kraken.LAYOUTS,
    *unnamed.LAYOUTS,
)
_ROWS_MATCHED = 20
_ROWS_TESTED = 500


def recognise(header: Sequence[str] | None, sample: pd.DataFrame, origin: Origin) -> VendorLayout:
    """The layout of a table, or `TABLE` if it is no vendor's.

    Raises:
        Unclear: It is a vendor's file of something other than ticks, and `--columns` does not
            say to read it anyway.
    """
    names = [plain(name) for name in header or ()]
    whole = Glimpse(names, sample, origin.file, origin.zone_is_given)
    spellings = {*names, *(name.strip().lower() for name in header or ())}
    # pandas and R put a column of row numbers first.
    is_numbered = origin.file is not None and _has_row_numbers(sample)
    bare = whole
    if is_numbered:
        bare = replace(whole, sample=sample.iloc[:, 1:].rename(columns=lambda place: place - 1))
    lines = _as_lines(bare.sample) if origin.file else []

    for candidate in LAYOUTS:
        if candidate.header:
            is_named = all(spellings & {*each.split("|")} for each in candidate.header.split())
            layout = _confirmed(candidate, whole) if is_named else None
        else:
            layout = _confirmed(candidate, bare) if _rows_fit(candidate, lines) else None
        if layout is None:
            continue
        if layout.order and is_numbered:
            layout = replace(layout, order=f"- {layout.order}")
        if layout.order and header and _contradicts(header, layout):
            continue
        if layout.refusal and not origin.options.columns:
            raise Unclear(f"it is {layout.name}, {layout.refusal}", "leave this file out")
        return layout
    return TABLE


def _confirmed(layout: VendorLayout, glimpse: Glimpse) -> VendorLayout | None:
    stem = glimpse.file.stem if glimpse.file else ""
    if layout.file_name and not re.fullmatch(layout.file_name, stem, re.DOTALL):
        return None
    if layout.is_plausible and not layout.is_plausible(glimpse.sample.iloc[:_ROWS_TESTED]):
        return None
    return layout.refine(layout, glimpse) if layout.refine else layout


def _has_row_numbers(sample: pd.DataFrame) -> bool:
    if len(sample) < 3 or sample.shape[1] < 4:
        return False
    numbers = skim_numbers(sample[0].iloc[:_ROWS_MATCHED])
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _as_lines(sample: pd.DataFrame) -> list[str]:
    """The first rows as the vendor wrote them. A copy may have other separators and marks."""
    cells = sample.iloc[:_ROWS_MATCHED].astype("string").fillna("").to_numpy(object)
    rows = ([as_code(cell.strip().replace(",", ".")) for cell in row] for row in cells)
    return [",".join(row).rstrip(",") for row in rows]


def _rows_fit(layout: VendorLayout, lines: list[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(layout.row, line)) for line in lines) > len(lines)


def _contradicts(header: Sequence[str], layout: VendorLayout) -> bool:
    """Whether a header overrules a layout that has none of its own.

    A layout that says no more than the order of its columns yields to any usual name. One that
    also knows a zone or a scale holds, unless the names put a column elsewhere.
    """
    named = usual_columns(tuple(header))[0]
    if layout.is_a_guess or not (layout.zone or layout.caution):
        return bool(named) or (layout.is_a_guess and any(header))
    places = layout.places(len(header))
    compared = places.keys() & named.keys() & {"ts", *NUMBERS}
    return any(places[role] != named[role] and len(header[named[role]]) > 1 for role in compared)
