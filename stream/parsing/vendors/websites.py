"""Downloads whose columns have the usual names, or nearly."""

from zerocast.stream.parsing.vendors.layout import VendorLayout

LAYOUTS = (
    VendorLayout(name="Yahoo", header="date open high low close adjclose volume"),
    VendorLayout(
        name="freqtrade",
        header="timestamp id type side price amount cost",
        roles={"type": ""},
        zone="UTC",
    ),
    # A company's shares, bonds and warrants have one symbol, and differ in their series.
    VendorLayout(
        name="NSE bhavcopy",
        header="symbol series tottrdqty|ttltrdqnty",
        roles={"ts": "timestamp date1", "price": "", "series": "series"},
        zone="Asia/Kolkata",
    ),
)
