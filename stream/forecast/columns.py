"""The names of the columns of bars and forecasts, in their order. The targets declare theirs."""

from collections.abc import Iterable

from zerocast.stream.config.portfolios import NEXT_BAR
from zerocast.stream.config.settings import Config
from zerocast.stream.targets import TARGETS
from zerocast.stream.targets.base import level_name
from zerocast.stream.targets.returns import ReturnTarget
from zerocast.stream.targets.volume import VolumeTarget

KEY = ("symbol", "start", "end", "params_id")
MODELS = tuple(f"{target.name}_model" for target in TARGETS)
OUTCOMES = (*(name for target in TARGETS for name in target.outcome_names), "missing")
SCORES = (
    *(target.pit_name for target in TARGETS if target.pit_name),
    *(f"{target.name}_log_score" for target in TARGETS),
    *(name for target in TARGETS for name in target.further_score_names),
)
BAR_COLUMNS = (
    *("symbol", "start", "end", "open", "high", "low", "close", "volume", "trades", "bid", "ask"),
    *("log_return", "bid_change", "ask_change", "tick_size", "missing"),
    *("missing_reason", "bid_size", "ask_size"),
)
TEXTS = ("symbol", "params_id", *MODELS, "missing_reason", "flag", "kind", "horizon", "portfolio")
"""Those of any table that hold text."""
TIMES = ("start", "end", "ts", "slice_start", "slice_end")
"""Those of any table that hold times."""
PROFILE_COLUMNS = ("symbol", "start", "slice_start", "slice_end", "kind", "volume_mean")
EXIT_COLUMNS = ("exit_seconds_q50", "exit_seconds_q95", "exit_cost", "exit_var_05", "exit_es_05")


def published_columns(config: Config) -> list[str]:
    """The figures of a forecast."""
    return [name for target in TARGETS for name in target.column_names(config)]


def scored_columns(config: Config) -> list[str]:
    """Those of `forecasts.parquet`."""
    return [*KEY, *published_columns(config), *OUTCOMES, *SCORES, *MODELS, "flag"]


def horizon_columns(config: Config) -> list[str]:
    """Those of `horizons.parquet`."""
    return [
        *("symbol", "horizon", "start", "end", "params_id"),
        *VolumeTarget().column_names(config),
        *ReturnTarget().column_names(config),
        *("volume", "log_return", "missing", "volume_pit", "return_pit", "flag"),
    ]


def pnl_columns(risk_levels: Iterable[float]) -> list[str]:
    """The figures of a portfolio's forecast."""
    levels = map(level_name, risk_levels)
    return ["pnl_sigma", *(f"pnl_{kind}_{level}" for level in levels for kind in ("var", "es"))]


def portfolio_columns(config: Config) -> list[str]:
    """Those of `portfolios.parquet`."""
    return [
        *("portfolio", "horizon", "start", "end", "value"),
        *pnl_columns(config.risk_levels),
        *("pnl", "pnl_pit", "missing", "gross_value", "coverage", "flag"),
    ]


def position_columns(config: Config) -> list[str]:
    """Those of `positions.parquet`."""
    return [
        *("portfolio", "symbol", "start", "quantity", "price", "value"),
        *(f"es_share_{horizon}" for horizon in (NEXT_BAR, *config.horizons)),
        *EXIT_COLUMNS,
        "flag",
    ]


def further_columns(config: Config) -> dict[str, list[str]]:
    """The tables that an engine gives only under some settings, by name."""
    tables = {}
    if config.horizons:
        tables["horizons"] = horizon_columns(config)
    if "close" in config.horizons:
        tables["profiles"] = list(PROFILE_COLUMNS)
    if config.portfolios:
        tables["portfolios"] = portfolio_columns(config)
        tables["positions"] = position_columns(config)
    return tables
