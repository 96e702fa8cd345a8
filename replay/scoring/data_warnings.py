"""What a user should know about the data of a run, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from zerocast.stream import Config
from zerocast.stream.bars.regressors import LACKING
from zerocast.stream.config.settings import resolved

_FAULTS = ("bad_stamp", "no_symbol", "bad_price", "bad_size", "bad_quote", "no_price_or_quote")
_COUNTED = {
    "late": "ticks came after their bar had closed, and were left out",
    "far_ahead": "stamps lay far ahead of all others, and were left out",
    "unconfirmed_last_stamp": "last stamp lay well ahead of the rest, and was trusted",
    "trades_without_size": "trades have no size, and add nothing to the volume",
    "refits_failed": "refits failed",
    "late_regressor": "values of regressors came after their bar had opened",
    "negative_regressor": "negative values of regressors were left out; use a model in logs",
    "undeclared_regressor": "values were left out, as the setting regressors does not declare them",
}
_MISSING = {
    "silence": "lie in holes of the data, silences out of all proportion to the usual pace",
    "refused": "had trades of which none could be used",
}
ASSUMPTIONS = {
    "idle_day": "days with no tick for a symbol were taken for absent data, and left out of its "
    'refits and scores (idle_days = "keep" takes them for days on which nothing traded)',
    "quiet_day": "days with no tick for a symbol were taken for days on which nothing traded "
    '(idle_days = "skip" leaves them out)',
    "absent_day": "trading days with no tick of any symbol were taken for absent data, and have "
    "no bars",
    "calendar": "the calendar does not cover some days, so its regular hours were used and their "
    "holidays are unknown",
}
"""What the engine assumed, by the kind of the event in which it says so."""
_MOST_SYMBOLS_NAMED = 10

_Entries = Mapping[str, Mapping[str, Any]]


def data_warnings(counts: Counter[str], entries: _Entries, config: Config) -> list[str]:
    """The warnings that follow from a run's counts and from its symbols' entries."""
    return [
        *_of_ticks(counts, config),
        *_of_missing_bars(entries),
        *_of_auctions(entries),
        *_of_assumptions(entries, config),
        *_of_symbols(entries, config),
        *_of_regressors(counts, config),
    ]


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
    if counts["bad_price"]:
        yield 'where prices can be zero or negative, set return_type = "difference"'
    for name, text in _COUNTED.items():
        if counts[name]:
            yield f"{counts[name]:,} {text}"


def _of_missing_bars(entries: _Entries) -> Iterator[str]:
    for reason, text in _MISSING.items():
        counts = {symbol: entry["missing_reasons"].get(reason) for symbol, entry in entries.items()}
        symbols = [symbol for symbol, count in counts.items() if count]
        if symbols:
            total = sum(counts[symbol] for symbol in symbols)
            yield f"{total:,} bars of {_quoted(symbols)} {text}; they are missing, and not zeros"


def _of_auctions(entries: _Entries) -> Iterator[str]:
    trades = sum(entry["auctions"]["trades_left_out"] for entry in entries.values())
    if not trades:
        return
    volume = sum(entry["auctions"]["volume_left_out"] for entry in entries.values())
    in_bars = sum(entry["volume"] for entry in entries.values())
    share = f", with {volume / (volume + in_bars):.1%} of the volume," if volume else ""
    yield (
        f"{trades:,} trades of opening and closing auctions{share} lie outside the hours and are "
        "in no intraday bar; the table of auctions has them"
    )


def _of_assumptions(entries: _Entries, config: Config) -> Iterator[str]:
    for kind, text in ASSUMPTIONS.items():
        symbols = [symbol for symbol, entry in entries.items() if kind in entry["assumed"]]
        if symbols:
            first = min(entries[symbol]["assumed"][kind]["first"] for symbol in symbols)
            caveat = resolved(config).session.caveat if kind == "calendar" else ""
            yield f"{text}: {_quoted(symbols)}, first on {first}{caveat}"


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
            f"no forecasts for {_quoted(too_short)}: the data end within "
            f"the warm-up of {config.warmup_bars + config.refit_delay_bars} bars"
        )


def _of_regressors(counts: Counter[str], config: Config) -> Iterator[str]:
    for name in config.regressors:
        if name in resolved(config).unused_regressors:
            yield f"no model has the regressor {name!r} in its covariates, so it had no effect"
        elif symbols := counts[LACKING + name]:
            yield f"no value of the regressor {name!r} came in time for {symbols:,} of the symbols"


def _quoted(symbols: list[str]) -> str:
    named = ", ".join(map(repr, symbols[:_MOST_SYMBOLS_NAMED]))
    more = len(symbols) - _MOST_SYMBOLS_NAMED
    return f"{named} and {more:,} more" if more > 0 else named
