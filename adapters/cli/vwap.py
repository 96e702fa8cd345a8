"""`zerocast vwap`."""

import argparse
import contextlib
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa

from zerocast.adapters.cli.common import out, say
from zerocast.adapters.cli.tables import amount, cell, new_table
from zerocast.adapters.http.source import Moment, Source
from zerocast.adapters.store import layout
from zerocast.adapters.store.csv_export import write_csv
from zerocast.adapters.store.period import parse_period
from zerocast.adapters.store.questions import Paging, Selection
from zerocast.models import InputError
from zerocast.stream import vwap_schedule
from zerocast.stream.market.times import LATEST

_MOST_ROWS = 1_000_000


def run(options: argparse.Namespace) -> None:
    folder = Path(options.folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    with contextlib.closing(Source(folder)) as source:
        moment = source.now()
        session = moment.config.session
        start, end = parse_period(options.start, options.end, session)
        last = _last_origin(source, moment, options.symbol)
        day_open = session.day_open_of(start if options.start else last)
        day_close = int(session.spans(day_open, day_open)[0, 3])
        day = Selection(day_open, day_close, {"symbol": [options.symbol]})
        profiles = _read(source, moment, layout.PROFILES, day, Paging(_MOST_ROWS))
        bars = _read(source, moment, layout.BARS, day, Paging(_MOST_ROWS))
    if profiles.empty:
        raise InputError(f"the folder has no volume profile of {options.symbol!r} on that day")
    schedule = vwap_schedule(
        profiles,
        options.quantity,
        bars=None if options.plan or bars.empty else bars,
        start=pd.Timestamp(start if options.start else day_open, tz="UTC"),
        end=None if end == LATEST else pd.Timestamp(end, tz="UTC"),
        traded=options.traded,
        done=options.done,
        lot=options.lot,
        auction=not options.no_auction,
    )
    if options.csv:
        table = pa.Table.from_pandas(schedule, preserve_index=False)
        write_csv(sys.stdout.buffer, table.schema, table.to_batches())
    else:
        _print(schedule, options, str(session.zone))


def _last_origin(source: Source, moment: Moment, symbol: str) -> int:
    if "close" not in moment.config.settings.horizons:
        raise InputError("the folder has no volume profiles; run with --horizon close")
    own = Selection(equal={"symbol": [symbol]})
    found = _read(source, moment, layout.PROFILES, own, Paging(1, descending=True))
    if not found.empty:
        return int(found["start"].iloc[0].value)
    known = source.roster.names(moment.contents)
    if known and symbol not in known:
        raise InputError(f"the folder has no symbol {symbol!r}")
    raise InputError(f"{symbol!r} has no volume profile yet; it needs trades, and a forecast")


def _read(
    source: Source, moment: Moment, table: layout.Table, selection: Selection, paging: Paging
) -> pd.DataFrame:
    found = source.database.page(moment.contents.rows[table], selection, paging)
    return pd.DataFrame() if found is None else found.to_pandas()


def _print(schedule: pd.DataFrame, options: argparse.Namespace, zone: str) -> None:
    starts = schedule["start"].dt.tz_convert(zone)
    verb = "Buy" if options.quantity > 0 else "Sell"
    say(f"{verb} {amount(abs(options.quantity))} {options.symbol} on {starts[0]:%Y-%m-%d}, {zone}")
    table = new_table("Quantity", "Done", "Expected volume", "Volume", "Participation")
    table.columns[0].header = "From"
    for start, row in zip(starts, schedule.itertuples(), strict=True):
        came = None if pd.isna(row.volume) else row.volume
        table.add_row(
            "auction" if row.kind == "auction" else f"{start:%H:%M}",
            amount(abs(row.quantity)),
            cell(row.cumulative / options.quantity, ".1%"),
            amount(row.expected_volume),
            amount(came),
            cell(abs(row.quantity) / row.expected_volume if row.expected_volume else None, ".1%"),
        )
    out.print(table)
