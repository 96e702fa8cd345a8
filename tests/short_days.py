"""A simulated market that is open for an hour a day."""

from zerocast.replay import Market, simulate_ticks

HOUR = "10:00-11:00 UTC"
BARS_A_DAY = 240


def market(*markets, days=3, seed=1, session=HOUR):
    return simulate_ticks(markets or [Market("A")], days=days, session=session, seed=seed)


def on_day(table, day, column="start"):
    return table[column].dt.day == 4 + day


def refits(events):
    return [event for event in events if event.kind == "refit"]
