"""What a user should know about the data of a run, in words."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from zerocast.stream import Config
from zerocast.stream.config.settings import resolved

_FAULTS = ("bad_stamp", "no_symbol", "bad_price", "bad_size", "bad_quote", "no_price_or_quote")
_COUNTED = {
    "late": "ticks came after their bar had closed, and were left out",
    "far_ahead": "stamps lay far ahead of all others, and were left out",
    "unconfirmed_last_stamp": "last stamp lay well ahead of the rest, and was trusted",
    "trades_without_size": "trades have no size, and add nothing to the volume",
    "refits_failed": "refits failed",
}
_MOST_SYMBOLS_NAMED = 10

_Entries = Mapping[str, Mapping[str, Any]]


def data_warnings(counts: Counter[str], entries: _Entries, config: Config) -> list[str]:
    """The warnings that follow from a run's counts and from its symbols' entries."""
    return [*_of_ticks(counts, config), *_of_symbols(entries, config)]


def _of_ticks(counts: Counter[str], config: Config) -> Iterator[str]:
    if counts["outside_hours"] > counts["used"]:
        yield (
            f"{counts['outside_hours']:,} ticks lie outside the hours of {config.session}, and "
            f"only {counts['used']:,} inside: check the session and the time zone"
            f"{resolved(config).session.caveat}"
        )
    faults = [f"{counts[name]:,} {name}" for name in _FAULTS if counts[name]]
    if faults:
        yield f"invalid rows were left out: {', '.join(faults)}"
    for name, text in _COUNTED.items():
        if counts[name]:
            yield f"{counts[name]:,} {text}"


def _of_symbols(entries: _Entries, config: Config) -> Iterator[str]:
    absent = [symbol for symbol in config.symbols if symbol not in entries]
    if absent:
        yield f"no ticks within the hours for {_quoted(absent)}"
    unused = [symbol for symbol in config.overrides if symbol not in entries]
    if unused:
        yield f"overrides name symbols that have no bars: {_quoted(unused)}"
    too_short = [symbol for symbol, entry in entries.items() if not entry["forecasts"]]
    if too_short and (config.volume or config.returns or config.quotes):
        yield (
            f"no forecasts for {_quoted(too_short[:_MOST_SYMBOLS_NAMED])}: the data end within "
            f"the warm-up of {config.warmup_bars + config.refit_delay_bars} bars"
        )


def _quoted(symbols: Iterable[str]) -> str:
    return ", ".join(map(repr, symbols))
