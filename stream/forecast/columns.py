"""The names of the columns of bars and forecasts, in their order. The targets declare theirs."""

from zerocast.stream.config.settings import Config
from zerocast.stream.targets import TARGETS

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
TEXTS = ("symbol", "params_id", *MODELS, "missing_reason", "flag", "kind")
"""Those of any table that hold text."""


def published_columns(config: Config) -> list[str]:
    """The figures of a forecast."""
    return [name for target in TARGETS for name in target.column_names(config)]


def scored_columns(config: Config) -> list[str]:
    """Those of `forecasts.parquet`."""
    return [*KEY, *published_columns(config), *OUTCOMES, *SCORES, *MODELS, "flag"]
