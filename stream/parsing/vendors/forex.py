"""Free sources of currency quotes: TrueFX, HistData and Dukascopy."""

from dataclasses import replace

from zerocast.stream.parsing.vendors import looks
from zerocast.stream.parsing.vendors.layout import FOREX, NUMBER, OHLCV, VendorLayout

_HISTDATA = VendorLayout(
    name="HistData", zone="Etc/GMT+5", session=FOREX
)  # Five hours behind, all year.
_HISTDATA_TICKS = replace(_HISTDATA, order="ts bid ask", is_plausible=looks.bid_then_ask(1))
_HISTDATA_BARS = replace(_HISTDATA, name="HistData bars", order=f"ts {OHLCV}")
_TICK = rf"\d{{8}} \d{{9}},{NUMBER},{NUMBER}"
_BAR = rf"\d{{8}} \d{{6}}(,{NUMBER}){{4}}"

LAYOUTS = (
    VendorLayout(
        name="TrueFX",
        row=rf"\w{{3}}/\w{{3}},\d{{8}} [\d:.]+,{NUMBER},{NUMBER}",
        is_plausible=looks.bid_then_ask(2),
        order="symbol ts bid ask",
        zone="UTC",
        session=FOREX,
    ),
    # HistData's files are known by their name, or else by a volume that is always 0.
    replace(_HISTDATA_TICKS, file_name="DAT_ASCII_.+", row=rf"{_TICK},\d+"),
    replace(_HISTDATA_TICKS, row=f"{_TICK},0"),
    replace(_HISTDATA_BARS, file_name="DAT_ASCII_.+", row=rf"{_BAR},\d+"),
    replace(_HISTDATA_BARS, row=f"{_BAR},0", is_plausible=looks.bars(f"ts {OHLCV}")),
    replace(
        _HISTDATA_BARS,
        file_name="DAT_MT_.+_M1_.+",
        row=rf"[\d.]{{10}},\d\d:\d\d(,{NUMBER}){{5}}",
        order=f"date ts {OHLCV}",
    ),
    VendorLayout(
        name="Dukascopy",
        header="gmttime|localtime ask bid askvolume bidvolume",
        time_format="day-first",
    ),
)
