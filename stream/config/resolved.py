"""The settings as the engine reads them: parsed once, in nanoseconds and in bars."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from zerocast.models import InputError, Model
from zerocast.models.common.spec import require_count
from zerocast.models.core.choice import candidates
from zerocast.models.core.dynamics import dynamics_of
from zerocast.stream.config.covariates import column_and_lag
from zerocast.stream.config.horizons import Horizon, parse_horizons, parse_step, require_a_night
from zerocast.stream.config.portfolios import (
    Portfolio,
    leading_portfolios,
    parse_portfolios,
    require_one_currency,
)
from zerocast.stream.market.session import ALWAYS, Session, parse_session
from zerocast.stream.market.shards import parse_shard, shard_of
from zerocast.stream.market.times import DAY, HOUR, SECOND, parse_clock, parse_duration, to_stamp

if TYPE_CHECKING:
    from zerocast.stream.config.settings import Config

MODEL_SETTINGS = ("volume", "returns", "quotes")
LONGEST_WINDOW = 5_000_000
_DEFAULT_WINDOW_DAYS = 10
_DEFAULT_WINDOW_BARS = (2_000, 60_000)
_FEWEST_BARS_BETWEEN_REFITS = 20
_AUCTION_WAIT = 900 * SECOND
_AUCTION_MARGIN = 60 * SECOND


class CorporateAction(NamedTuple):
    """A change in what a price refers to, which is no gain or loss."""

    date: int
    """The first moment of the date from which it holds."""
    kind: Literal["split", "dividend", "roll"]
    amount: float
    """The new shares for an old one, or the cash for a share. A roll has none."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ResolvedConfig:
    """What `resolved(config)` gives.

    Attributes:
        settings: As the user gave them.
        zone: That of stamps which state none.
        window_bars: How many bars a refit reads.
        refit_days: The trading days between refits, or 0 if they are counted in bars.
        refit_bars: The bars between refits.
        shard: This engine's number, from 1, and the number of shards.
        symbols: Those that were asked for. Empty means all.
        signed: The symbols whose returns are differences, so that any price is valid.
        closing_auction_ns: For how long after the close a trade is the closing auction's.
        actions: The declared splits, dividends and rolls, in order of time.
        models: Each model that some symbol uses.
        horizons: In the user's order.
        horizon_every_ns: The open time between their forecasts, a whole number of bars.
        portfolios: In order of their names.
    """

    settings: "Config"
    session: Session
    zone: tzinfo
    interval_ns: int
    lateness_ns: int
    max_jump_ns: int
    bars_a_day: int
    window_bars: int
    refit_days: int
    refit_bars: int
    shard: tuple[int, int]
    symbols: frozenset[str]
    signed: Container[str]
    closing_auction_ns: int
    actions: list[CorporateAction]
    models: list[Model[Any]]
    horizons: tuple[Horizon, ...]
    horizon_every_ns: int
    portfolios: tuple[Portfolio, ...]

    @classmethod
    def of(cls, config: "Config", overridden: Mapping[str, "Config"]) -> "ResolvedConfig":
        """Parse settings, of which some symbols have their own."""
        interval = parse_duration(config.interval, "interval")
        if not SECOND // 1000 <= interval <= DAY:
            raise InputError(f"interval must be from 1ms to 1d, not {config.interval!r}")
        session = parse_session(ALWAYS if config.session is None else config.session)
        bars_a_day = 1 if interval == DAY else -(-session.day_length // interval)
        refit_days, refit_bars = _refit_period(config.refit_every, interval, bars_a_day)
        auction = parse_duration(config.closing_auction, "closing_auction")
        # A daily bar holds the closing auction, so it has to wait for it.
        waits = interval == DAY and not session.never_closes
        wait = max(auction + _AUCTION_MARGIN, _AUCTION_WAIT) if waits else 0
        horizons = parse_horizons(config.horizons, interval)
        if config.session is not None:  # Else the files or a state may yet give one.
            require_a_night(horizons, session)
        models = [
            model
            for each in (config, *overridden.values())
            for setting in MODEL_SETTINGS
            for model in candidates(getattr(each, setting))
        ]
        zone = parse_clock(config.tz) if config.tz else session.zone
        portfolios = parse_portfolios(config.portfolios, config.horizons, zone)
        for each in portfolios:
            currencies = {s: overridden.get(s, config).currency for s in sorted(each.symbols)}
            require_one_currency(each.name, currencies)
        return cls(
            settings=config,
            session=session,
            zone=zone,
            interval_ns=interval,
            lateness_ns=_lateness(config.lateness, interval, wait),
            max_jump_ns=_max_jump(config.max_jump, interval),
            bars_a_day=bars_a_day,
            window_bars=_window(config.refit_window, interval, bars_a_day),
            refit_days=refit_days,
            refit_bars=refit_bars,
            shard=(1, 1) if config.shard is None else parse_shard(config.shard),
            symbols=frozenset(config.symbols),
            signed=_Signed(config),
            closing_auction_ns=auction,
            actions=_actions(config, session.zone),
            models=list(dict.fromkeys(models)),
            horizons=horizons,
            horizon_every_ns=parse_step(config.horizon_every, interval),
            portfolios=portfolios,
        )

    @property
    def is_daily(self) -> bool:
        return self.interval_ns == DAY

    def is_one_bar(self, horizon: Horizon) -> bool:
        """Whether its window is just the next bar."""
        if horizon.kind == "days":
            return self.is_daily and horizon.length == 1
        return horizon.kind == "duration" and horizon.length == self.interval_ns

    @property
    def review_bars(self) -> int:
        """The bars between looks at whether a refit should be brought forward."""
        return 4 * self.settings.warmup_bars

    @property
    def longest_lag(self) -> int:
        """The most bars that a covariate reaches back."""
        return max((lag for _, lag in self._covariates), default=1)

    @cached_property
    def unused_regressors(self) -> list[str]:
        """Those that are declared, and that no model names."""
        named = {column for column, _ in self._covariates}
        return [name for name in self.settings.regressors if name not in named]

    @cached_property
    def positive_regressors(self) -> frozenset[str]:
        """Those that a linear equation reads, which cannot take a negative value."""
        names = [name for model in self.models for name in dynamics_of(model).positive_covariates]
        columns = {column_and_lag(name)[0] for name in names}
        return frozenset(columns.intersection(self.settings.regressors))

    @property
    def _covariates(self) -> list[tuple[str, int]]:
        names = [name for model in self.models for name in dynamics_of(model).covariate_names]
        return [column_and_lag(name) for name in names]

    def wants(self, symbol: str) -> bool:
        """Whether the symbol was asked for, and belongs to this shard."""
        is_ours = self.shard_of(symbol) == self.shard[0]
        return is_ours and (not self.symbols or symbol in self.symbols)

    def shard_of(self, symbol: str) -> int:
        """The symbols of a portfolio stay together, so that one engine can price it."""
        shards = self.shard[1]
        return 1 if shards == 1 else shard_of(self.portfolio_of.get(symbol, symbol), shards)

    def keeps_portfolio(self, name: str) -> bool:
        """Whether the portfolio belongs to this shard."""
        number, shards = self.shard
        return shard_of(self._leading_portfolios[name], shards) == number

    @cached_property
    def portfolio_of(self) -> dict[str, str]:
        """For each symbol that any portfolio lists, the one whose name chooses its shard."""
        leading = self._leading_portfolios
        return {symbol: leading[each.name] for each in self.portfolios for symbol in each.symbols}

    @cached_property
    def _leading_portfolios(self) -> dict[str, str]:
        return leading_portfolios(self.portfolios)


@dataclass(frozen=True)
class _Signed:
    config: "Config"

    def __contains__(self, symbol: object) -> bool:
        return self.config.for_symbol(str(symbol)).return_type == "difference"


def _lateness(given: str | None, interval: int, least_by_default: int) -> int:
    if given is None:
        return max(min(SECOND, interval) // 4, least_by_default)
    lateness = parse_duration(given, "lateness")
    if lateness > DAY:
        raise InputError(f"lateness must be 1d at most, not {given!r}")
    return lateness


def _max_jump(given: str | None, interval: int) -> int:
    if given is None:
        return max(HOUR, 2 * interval)
    return min(parse_duration(given, "max_jump"), 30 * DAY)


def _window(given: str | None, interval: int, bars_a_day: int) -> int:
    if given is None:
        fewest, most = _DEFAULT_WINDOW_BARS
        return min(max(_DEFAULT_WINDOW_DAYS * bars_a_day, fewest), most)
    bars = _as_bars(parse_duration(given, "refit_window"), interval, bars_a_day)
    require_count("refit_window, in bars,", bars, 2, LONGEST_WINDOW)
    return bars


def _refit_period(given: str | None, interval: int, bars_a_day: int) -> tuple[int, int]:
    if given is None:
        days = -(-_FEWEST_BARS_BETWEEN_REFITS // bars_a_day)
        return days, days * bars_a_day
    every = parse_duration(given, "refit_every")
    if every < interval:
        raise InputError(f"refit_every must be a bar or more, not {given!r}")
    days = 0 if every % DAY else every // DAY
    return days, _as_bars(every, interval, bars_a_day)


def _as_bars(duration: int, interval: int, bars_a_day: int) -> int:
    """Whole days are trading days, and anything else is time with the market open."""
    if duration % DAY:
        return duration // interval
    return duration // DAY * bars_a_day


def _actions(config: "Config", zone: ZoneInfo) -> list[CorporateAction]:
    if not all(0 < ratio < math.inf for ratio in config.splits.values()):
        raise InputError('a split is a date and a positive ratio, as in {"2024-06-10" = 10}')
    if not all(0 < cash < math.inf for cash in config.dividends.values()):
        raise InputError('a dividend is a date and a positive amount, as in {"2024-06-10" = 0.25}')
    actions = [CorporateAction(to_stamp(date, zone), "roll", 0.0) for date in config.rolls]
    for date, ratio in config.splits.items():
        actions.append(CorporateAction(to_stamp(date, zone), "split", ratio))
    for date, cash in config.dividends.items():
        actions.append(CorporateAction(to_stamp(date, zone), "dividend", cash))
    return sorted(actions)
