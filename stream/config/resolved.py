"""The settings as the engine reads them: parsed once, in nanoseconds and in bars."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from zerocast.models import InputError, Model
from zerocast.models.common.spec import require_count
from zerocast.models.core.choice import candidates
from zerocast.models.core.dynamics import dynamics_of
from zerocast.stream.config.covariates import column_and_lag
from zerocast.stream.market.session import ALWAYS, Session, parse_session
from zerocast.stream.market.shards import parse_shard, shard_of
from zerocast.stream.market.times import DAY, HOUR, SECOND, parse_duration, parse_zone, to_stamp

if TYPE_CHECKING:
    from zerocast.stream.config.settings import Config

MODEL_SETTINGS = ("volume", "returns", "quotes")
LONGEST_WINDOW = 5_000_000
_DEFAULT_WINDOW_DAYS = 10
_DEFAULT_WINDOW_BARS = (2_000, 60_000)
_FEWEST_BARS_BETWEEN_REFITS = 20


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
        splits: The first moment of each date, and the new shares for an old one.
        models: Each model that some symbol uses.
    """

    settings: "Config"
    session: Session
    zone: ZoneInfo
    interval_ns: int
    lateness_ns: int
    max_jump_ns: int
    bars_a_day: int
    window_bars: int
    refit_days: int
    refit_bars: int
    shard: tuple[int, int]
    symbols: frozenset[str]
    splits: list[tuple[int, float]]
    models: list[Model[Any]]

    @classmethod
    def of(cls, config: "Config", overridden: Mapping[str, "Config"]) -> "ResolvedConfig":
        """Parse settings, of which some symbols have their own."""
        interval = parse_duration(config.interval, "interval")
        if not SECOND // 1000 <= interval <= DAY:
            raise InputError(f"interval must be from 1ms to 1d, not {config.interval!r}")
        session = parse_session(ALWAYS if config.session is None else config.session)
        bars_a_day = 1 if interval == DAY else -(-session.day_length // interval)
        refit_days, refit_bars = _refit_period(config.refit_every, interval, bars_a_day)
        models = [
            model
            for each in (config, *overridden.values())
            for setting in MODEL_SETTINGS
            for model in candidates(getattr(each, setting))
        ]
        return cls(
            settings=config,
            session=session,
            zone=parse_zone(config.tz) if config.tz else session.zone,
            interval_ns=interval,
            lateness_ns=_lateness(config.lateness, interval),
            max_jump_ns=_max_jump(config.max_jump, interval),
            bars_a_day=bars_a_day,
            window_bars=_window(config.refit_window, interval, bars_a_day),
            refit_days=refit_days,
            refit_bars=refit_bars,
            shard=(1, 1) if config.shard is None else parse_shard(config.shard),
            symbols=frozenset(config.symbols),
            splits=_splits(config.splits, session.zone),
            models=list(dict.fromkeys(models)),
        )

    @property
    def is_daily(self) -> bool:
        return self.interval_ns == DAY

    @property
    def review_bars(self) -> int:
        """The bars between looks at whether a refit should be brought forward."""
        return 4 * self.settings.warmup_bars

    @property
    def longest_lag(self) -> int:
        """The most bars that a covariate reaches back."""
        names = [name for model in self.models for name in dynamics_of(model).covariate_names]
        return max((column_and_lag(name)[1] for name in names), default=1)

    def wants(self, symbol: str) -> bool:
        """Whether the symbol was asked for, and belongs to this shard."""
        number, shards = self.shard
        is_ours = shards == 1 or shard_of(symbol, shards) == number
        return is_ours and (not self.symbols or symbol in self.symbols)


def _lateness(given: str | None, interval: int) -> int:
    if given is None:
        return min(SECOND, interval) // 4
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


def _splits(ratios: Mapping[str, float], zone: ZoneInfo) -> list[tuple[int, float]]:
    if not all(0 < ratio < math.inf for ratio in ratios.values()):
        raise InputError('a split is a date and a positive ratio, as in {"2024-06-10" = 10}')
    return sorted((to_stamp(date, zone), ratio) for date, ratio in ratios.items())
