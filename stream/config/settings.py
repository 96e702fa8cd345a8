"""Every setting of the engine."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from zerocast.models import (
    MICH,
    Choice,
    InputError,
    Model,
)
from zerocast.models.common.spec import (
    Spec,
    from_plain,
    named_types,
    require_choice,
    require_count,
    suggest,
    to_plain,
    type_name,
)
from zerocast.models.core.choice import candidates, target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.quotes.mich import BOOK
from zerocast.stream.config.covariates import SIGNED, column_and_lag, require_column
from zerocast.stream.config.defaults import AUTO
from zerocast.stream.config.resolved import LONGEST_WINDOW, MODEL_SETTINGS, ResolvedConfig

_PER_SYMBOL = ("tick_size", "price", "return_type", "splits", "dividends", "rolls", *MODEL_SETTINGS)


@dataclass(frozen=True, kw_only=True)
class Config:
    """Settings of the engine. `docs/reference/settings.md` describes each.

    >>> config = Config(interval="1min", session="XNYS", overrides={"F": {"tick_size": 0.01}})
    >>> config.for_symbol("F").tick_size
    0.01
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
    closing_auction: str = "0s"

    volume: Spec | None = AUTO["volume"]
    returns: Spec | None = AUTO["returns"]
    quotes: Model[Any] | None = MICH(copula="auto", harmonics=2, symmetric=True)
    risk_levels: tuple[float, ...] = (0.01, 0.05)
    volume_quantiles: tuple[float, ...] = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

    warmup_bars: int = 60
    refit_every: str | None = None
    refit_window: str | None = None
    refit_delay_bars: int = 4
    drift: bool = False
    idle_days: Literal["auto", "skip", "keep"] = "auto"

    overrides: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.tick_size is not None and not 0 < self.tick_size < math.inf:
            raise InputError(f"tick_size must be positive, not {self.tick_size!r}")
        if isinstance(self.symbols, str):
            raise InputError(f"symbols must be a list, such as [{self.symbols!r}]")
        for name in ("risk_levels", "volume_quantiles"):
            _check_levels(name, getattr(self, name))
        if not all(0 < level <= 0.5 for level in self.risk_levels):
            raise InputError("risk_levels must be above 0 and at most 0.5, such as 0.01")
        if not all(0 < level < 1 for level in self.volume_quantiles):
            raise InputError("volume_quantiles must lie between 0 and 1")
        require_choice("clock", self.clock or "ticks", ("ticks", "wall"))
        require_choice("price", self.price, ("auto", "trade", "mid"))
        require_choice("idle_days", self.idle_days, ("auto", "skip", "keep"))
        require_choice("return_type", self.return_type, ("log", "difference"))
        require_count("warmup_bars", self.warmup_bars, 2, LONGEST_WINDOW)
        require_count("max_symbols", self.max_symbols, 1, 10**7)
        require_count("refit_delay_bars", self.refit_delay_bars, 0, 100_000)
        for name in MODEL_SETTINGS:
            if name == "quotes" and isinstance(self.quotes, Choice):
                raise InputError("quotes takes one model, and no choice")
            for model in candidates(getattr(self, name)):
                _check_model(name, model)
        # Read now, so that a mistake shows at once.
        resolved(self)

    def __getstate__(self) -> dict[str, Any]:
        # What is cached on it is rebuilt in another process.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Config":
        """Read settings laid out as in a configuration file."""
        return cls().updated(settings)

    def updated(self, settings: Mapping[str, Any]) -> "Config":
        """A copy with some settings changed. A model's table changes only the keys it has."""
        plain = {key: getattr(self, key) for key in self.__dataclass_fields__}
        for key, value in settings.items():
            plain[key] = _merged(_base_for(key, plain.get(key), value), value)
            if isinstance(value, str) and value == "auto":
                plain[key] = AUTO.get(key, value)
        return from_plain(Config, plain)

    def to_dict(self) -> dict[str, Any]:
        return to_plain(self)

    def for_symbol(self, symbol: str) -> "Config":
        """The settings with one symbol's overrides applied."""
        return self._symbols.get(symbol, self)

    @cached_property
    def _symbols(self) -> dict[str, "Config"]:
        shared = dataclasses.replace(self, overrides={}) if self.overrides else self
        configs = {}
        for symbol, settings in self.overrides.items():
            try:
                for key in settings.keys() - set(_PER_SYMBOL):
                    raise InputError(f"no setting {key!r} per symbol; {suggest(key, _PER_SYMBOL)}")
                configs[symbol] = shared.updated(settings)
            except InputError as error:
                raise InputError(f"overrides for {symbol!r}: {error}") from None
        return configs

    @cached_property
    def _resolved(self) -> ResolvedConfig:
        return ResolvedConfig.of(self, self._symbols)


def resolved(config: Config) -> ResolvedConfig:
    """The settings as the engine reads them. Each `Config` is parsed once."""
    return config._resolved


def with_settings(config: Config | None, settings: Mapping[str, Any]) -> Config:
    """The configuration of a call that takes both a `Config` and keywords."""
    return (config or Config()).updated(settings) if settings else config or Config()


def _check_levels(setting: str, levels: Any) -> None:
    if isinstance(levels, str | int | float):
        raise InputError(f"{setting} must be a list, such as [{levels}]")
    if len(set(levels)) < len(levels):
        raise InputError(f"{setting} names a level twice")


def _check_model(setting: str, model: Any) -> None:
    if target_of(model) != setting:
        raise InputError(f"{setting} needs a model of {setting}, not {model!r}")
    if getattr(model, "names", BOOK) != BOOK:
        raise InputError(f"quotes needs a model of the series {BOOK}")
    try:
        for name in getattr(model, "series", ()):
            require_column(name)
        for name in dynamics_of(model).covariate_names:
            if column_and_lag(name)[0] in SIGNED and name in dynamics_of(model).positive_covariates:
                raise InputError(f"{name!r} can be negative, which only a model in logs can take")
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None


def _base_for(setting: str, current: Any, given: Any) -> Any:
    """What a model's table changes. In place of a choice, that is its model of the table's type."""
    kind = given.get("type") if isinstance(given, Mapping) else given
    if setting not in AUTO or not isinstance(given, str | Mapping):
        return current
    if kind == type_name(Choice) or (
        isinstance(current, Choice) and isinstance(given, Mapping) and "models" in given
    ):
        return Choice(AUTO[setting].models)
    if isinstance(current, Model) and kind in (None, type_name(current)):
        return current
    ours, papers = AUTO[setting].models
    is_ours = isinstance(current, Model) and type(current) is type(ours)
    return (
        ours
        if kind == type_name(ours)
        else current
        if isinstance(current, Model) and not is_ours
        else papers
    )


def _merged(current: Any, given: Any) -> Any:
    """A model keeps the arguments that its new type shares. A part with a type starts afresh."""
    if isinstance(current, Choice) and isinstance(given, Mapping):
        return {"type": type_name(Choice), "models": current.models, **given}
    if isinstance(current, Model) and isinstance(given, str):
        given = {"type": given}
    if not (isinstance(current, Spec) and isinstance(given, Mapping)):
        return given
    if "type" in given and not isinstance(current, Model):
        return given
    kinds = named_types(Model)  # type: ignore[type-abstract]
    kind: Any = kinds.get(str(given.get("type")), type(current))
    kept = {key: value for key, value in vars(current).items() if key in kind.__dataclass_fields__}
    changed = {key: _merged(kept.get(key), value) for key, value in given.items()}
    return {"type": type_name(current), **kept, **changed}
