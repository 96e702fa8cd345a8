"""Every setting of the engine."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from zerocast.models import InputError, Model
from zerocast.models.common.spec import (
    Spec,
    field_names,
    read_field,
    require_choice,
    suggest,
    to_plain,
)
from zerocast.stream.config import defaults
from zerocast.stream.config.checks import check_settings, require_margins
from zerocast.stream.config.merging import merged_model
from zerocast.stream.config.resolved import MODEL_SETTINGS, ResolvedConfig
from zerocast.stream.config.values import plain_setting
from zerocast.stream.market.times import as_setting

_PER_SYMBOL = (
    *("tick_size", "price", "return_type", "splits", "dividends", "rolls"),
    *("multiplier", "currency", *MODEL_SETTINGS),
)
_LISTS = ("symbols", "rolls", "regressors", "risk_levels", "volume_quantiles", "horizons")
_DURATIONS = ("lateness", "max_jump", "closing_auction")
_WORDS = {
    "clock": ("ticks", "wall"),
    "price": ("auto", "trade", "mid"),
    "return_type": ("log", "difference"),
    "idle_days": ("auto", "skip", "keep"),
}


@dataclass(frozen=True, kw_only=True)
class Config:
    """Settings of the engine. A configuration file has the same names.

    A duration is text such as `"250ms"`, `"15s"`, `"5min"` or `"1d"`, or a `timedelta`. Whole days
    are trading days, and any other duration is time with the market open. Values may also be
    numpy's or pandas', and dates may be `date` objects.

    Attributes:
        interval: The length of a bar, from 1 ms to a day.
        session: An exchange's calendar such as `"XNYS"`, or hours such as
            `"09:30-16:00 America/New_York"`. By default the market never closes.
        tz: The zone of stamps that state none. By default it is the session's.
        clock: What closes a bar: the stamps of the `"ticks"`, or the `"wall"` clock.
        lateness: How long a bar waits for late ticks. By default 250 ms, or a quarter bar if less.
        max_jump: How far one unconfirmed stamp may move the clock. By default an hour, or two
            bars if more.
        symbols: Use only these. By default all are used.
        shard: `"2/4"` takes the second of four shares of the symbols.
        max_symbols: Ticks of further symbols are refused and counted.
        tick_size: The price step. By default it is inferred from the prices.
        price: What returns are taken from: `"trade"`, `"mid"`, or with `"auto"` the mid until the
            first trade.
        return_type: `"log"` returns, or the price's `"difference"`, which allows prices at or
            below zero and gives VaR in price units.
        splits: The new shares for an old one, by the first date on which they trade.
        dividends: The cash for a share, by ex-date.
        rolls: The dates from which the prices are those of another futures contract.
        multiplier: What a rise of 1 in the price earns for one contract.
        currency: That of the prices. A portfolio may not mix two.
        closing_auction: For how long after the close a trade is the closing auction's.
        volume: The model of volume: a model, a `Choice`, the name of a type, a table of the
            arguments to change, or None for no forecast.
        returns: The model of returns, in the same forms.
        quotes: The model of the changes in the bid and the ask. It cannot be a `Choice`.
        regressors: The names of your own regressors, which models can then use as covariates.
        risk_levels: The levels of VaR and ES that are published.
        check_breaches: Whether each VaR is checked as its bar closes, which gives the events
            `breach` and `breach_run`. The live service turns it on.
        volume_quantiles: The levels of the volume's quantiles that are published.
        horizons: Longer windows to forecast: durations such as `"5min"`, the time until the
            `"close"`, the night until the next `"open"`, and trading days such as `"10d"`.
        horizon_every: The open time between forecasts of the horizons within a day. By default a
            minute, or a bar if that is longer.
        portfolios: By name, each with its `positions` by symbol. It may also have a
            `participation` for exits, `limits` of the VaR by horizon, and later `changes`.
        warmup_bars: The observed bars before a symbol's first fit.
        refit_every: The time between refits. By default a day, but at least 20 bars.
        refit_window: The history that a refit reads. By default ten days, kept within 2,000 to
            60,000 bars. Missing bars do not fill it.
        refit_delay_bars: The bars from a refit's cut-off until it takes effect.
        drift: Whether a refit is brought forward when the forecasts' PITs drift.
        idle_days: What a day without a tick of a symbol is: absent data (`"skip"`), a day on which
            nothing traded (`"keep"`), or whichever the symbol's own pace suggests (`"auto"`).
        overrides: For some symbols, their own `tick_size`, `price`, `return_type`, `splits`,
            `dividends`, `rolls`, `multiplier`, `currency`, `volume`, `returns` or `quotes`.

    Raises:
        InputError: A setting has the wrong type or an invalid value. The message names it.

    Examples:
        >>> config = Config(interval="1min", session="XNYS", overrides={"F": {"tick_size": 0.01}})
        >>> config.for_symbol("F").tick_size
        0.01
        >>> config.updated({"returns": {"type": "garch", "season": False}}).returns
        ZeroAdjustedGARCH(zeros=ACM(), innovations='t')
    """

    interval: str = "15s"
    session: str | None = None
    tz: str | None = None
    clock: Literal["ticks", "wall"] | None = None
    lateness: str | None = None
    max_jump: str | None = None
    symbols: tuple[str, ...] = ()
    shard: str | None = None
    max_symbols: int = 50_000
    tick_size: float | None = None
    price: Literal["auto", "trade", "mid"] = "auto"
    return_type: Literal["log", "difference"] = "log"
    splits: dict[str, float] = field(default_factory=dict)
    dividends: dict[str, float] = field(default_factory=dict)
    rolls: tuple[str, ...] = ()
    multiplier: float = 1.0
    currency: str | None = None
    closing_auction: str = "0s"

    volume: Spec | None = defaults.AUTO["volume"]
    returns: Spec | None = defaults.AUTO["returns"]
    quotes: Model[Any] | None = defaults.QUOTES
    regressors: tuple[str, ...] = ()
    risk_levels: tuple[float, ...] = (0.01, 0.05)
    check_breaches: bool = False
    volume_quantiles: tuple[float, ...] = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
    horizons: tuple[str, ...] = ()
    horizon_every: str | None = None
    portfolios: dict[str, dict[str, Any]] = field(default_factory=dict)

    warmup_bars: int = 60
    refit_every: str | None = None
    refit_window: str | None = None
    refit_delay_bars: int = 4
    drift: bool = False
    idle_days: Literal["auto", "skip", "keep"] = "auto"

    overrides: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, as_setting(value))
        for name in field_names(self):
            object.__setattr__(self, name, _read(name, getattr(self, name)))
        check_settings(self)
        # Parse now, so that a mistake shows at once.
        resolved(self)

    def __getstate__(self) -> dict[str, Any]:
        # What is cached on it is rebuilt in another process.
        return {name: getattr(self, name) for name in field_names(self)}

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Config":
        """Read settings laid out as in a configuration file.

        Args:
            settings: By name. Those that are left out have their defaults.

        Raises:
            InputError: A setting is unknown or invalid.
        """
        return cls().updated(settings)

    def updated(self, settings: Mapping[str, Any]) -> "Config":
        """A copy with some settings changed.

        Args:
            settings: By name. A model's table changes only the keys that it has.

        Raises:
            InputError: A setting is unknown or invalid.
        """
        if not isinstance(settings, Mapping):
            raise InputError(f"settings must be a table of names and values, not {settings!r}")
        names = field_names(self)
        changes = dict(settings)
        for name, value in settings.items():
            if name not in names:
                raise InputError(f"unknown setting {name!r}; {suggest(name, names)}")
            if name in MODEL_SETTINGS:
                model = merged_model(name, getattr(self, name), value)
                changes[name] = read_field(Config, name, model)
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Every setting as plain values, which JSON can hold and `from_dict` reads."""
        return to_plain(self)

    def for_symbol(self, symbol: str) -> "Config":
        """The settings with one symbol's `overrides` applied.

        Args:
            symbol: Any symbol. One without overrides gets these settings.
        """
        return self._symbols.get(symbol, self)

    @cached_property
    def _symbols(self) -> dict[str, "Config"]:
        if not self.overrides:
            return {}
        shared = dataclasses.replace(self, overrides={}, portfolios={})
        return {symbol: _overridden(shared, symbol, own) for symbol, own in self.overrides.items()}

    @cached_property
    def _resolved(self) -> ResolvedConfig:
        return ResolvedConfig.of(self, self._symbols)


def resolved(config: Config) -> ResolvedConfig:
    """The settings as the engine reads them. Each `Config` is parsed once."""
    return config._resolved


def with_settings(config: Config | None, settings: Mapping[str, Any]) -> Config:
    """The configuration of a call that takes both a `Config` and keywords."""
    if config is None:
        config = Config()
    if not isinstance(config, Config):
        raise InputError(f"config must be a Config, not {config!r}; Config.from_dict reads a dict")
    config = config.updated(settings) if settings else config
    require_margins(config)
    return config


def _read(name: str, given: object) -> object:
    """One setting, in the type that its field declares."""
    if name in MODEL_SETTINGS:
        return read_field(Config, name, merged_model(name, getattr(Config, name), given))
    value = plain_setting(given, name)
    if name in _LISTS and isinstance(value, str | int | float):
        raise InputError(f"{name} must be a list, such as [{value!r}]")
    if name in _LISTS and isinstance(value, dict):
        value = list(value)
    if name in _WORDS and value is not None:
        require_choice(name, value, _WORDS[name])
    if name in _DURATIONS and value == 0:
        return "0s"  # The one duration that needs no unit.
    if name in ("drift", "check_breaches") and value in (0, 1):
        return bool(value)
    return read_field(Config, name, value)


def _overridden(shared: Config, symbol: str, settings: Mapping[str, Any]) -> Config:
    try:
        unknown = [name for name in settings if name not in _PER_SYMBOL]
        if unknown:
            hint = suggest(unknown[0], _PER_SYMBOL)
            raise InputError(f"no setting {unknown[0]!r} per symbol; {hint}")
        return shared.updated(settings)
    except InputError as error:
        raise InputError(f"overrides for {symbol!r}: {error}") from None
