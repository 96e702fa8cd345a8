"""Binance's public files. Those of the spot market have no header."""

from zerocast.stream.parsing.vendors.layout import EPOCH_MS_OR_US, NUMBER, OHLCV, VendorLayout

_FLAGS = "(,(?i:true|false)){1,2}"

LAYOUTS = (
    VendorLayout(name="Binance trades", header="price qty|quantity isbuyermaker", zone="UTC"),
    VendorLayout(
        name="Binance book ticker", header="updateid bestbidprice transactiontime", zone="UTC"
    ),
    VendorLayout(
        name="Binance's liquidation snapshot",
        header="originalquantity averageprice orderstatus",
        refusal="which lists orders",
    ),
    VendorLayout(
        name="Binance aggTrades",
        row=rf"\d+,{NUMBER},{NUMBER},\d+,\d+,{EPOCH_MS_OR_US}{_FLAGS}",
        order="- price size - - ts",
    ),
    VendorLayout(
        name="Binance trades",
        row=rf"\d+(,{NUMBER}){{3}},{EPOCH_MS_OR_US}{_FLAGS}",
        order="- price size - ts",
    ),
    VendorLayout(
        name="Binance klines",
        row=rf"{EPOCH_MS_OR_US}(,{NUMBER}){{5}},{EPOCH_MS_OR_US}(,{NUMBER}){{5}}",
        order=f"ts {OHLCV}",
    ),
)
