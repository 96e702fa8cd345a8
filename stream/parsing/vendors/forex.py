"""Free sources of currency quotes: TrueFX, HistData and Dukascopy."""

from zerocast.stream.parsing.vendors import looks
from zerocast.stream.parsing.vendors.layout import FOREX, NUMBER, OHLCV, Layout

_EST_ALL_YEAR = "Etc/GMT+5"  # The sign of these names is reversed.

LAYOUTS = (
    Layout(
        name="TrueFX",
        row=rf"\w{{3}}/\w{{3}},\d{{8}} [\d:.]+,{NUMBER},{NUMBER}",
        is_plausible=looks.bid_then_ask(2),
        order="symbol ts bid ask",
        zone="UTC",
        session=FOREX,
    ),
    Layout(
        name="HistData",
        row=rf"\d{{8}} \d{{9}},{NUMBER},{NUMBER},0",
        is_plausible=looks.bid_then_ask(1),
        order="ts bid ask",
        zone=_EST_ALL_YEAR,
        session=FOREX,
    ),
    Layout(
        name="HistData bars",
        row=rf"\d{{8}} \d{{6}}(,{NUMBER}){{4}},0",
        is_plausible=looks.bars(f"ts {OHLCV}"),
        order=f"ts {OHLCV}",
        zone=_EST_ALL_YEAR,
        session=FOREX,
    ),
    Layout(
        name="HistData bars",
        file_name="DAT_MT_.+_M1_.+",
        row=rf"[\d.]{{10}},\d\d:\d\d(,{NUMBER}){{4}},0",
        order=f"date ts {OHLCV}",
        zone=_EST_ALL_YEAR,
        session=FOREX,
    ),
    Layout(
        name="Dukascopy",
        header="gmttime|localtime ask bid askvolume bidvolume",
        time_format="day-first",
    ),
)
