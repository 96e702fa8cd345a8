"""What settings of the right types must also satisfy. Each check raises `InputError`."""

import math
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

from zerocast.models import Choice, InputError, Model
from zerocast.models.common.spec import require_count, suggest
from zerocast.models.core.choice import candidates, target_of
from zerocast.models.core.dynamics import dynamics_of
from zerocast.models.quotes.mich import BOOK
from zerocast.stream.config.covariates import COLUMNS, SIGNED, column_and_lag, require_column
from zerocast.stream.config.resolved import LONGEST_WINDOW, MODEL_SETTINGS

if TYPE_CHECKING:
    from zerocast.stream.config.settings import Config

_MOST_REGRESSORS = 32
_NAMES_OF_A_TABLE = ("ts", "symbol", "name", "value")


def check_settings(config: "Config") -> None:
    """All but the durations, hours and dates, which are checked as they are parsed."""
    if config.tick_size is not None and not 0 < config.tick_size < math.inf:
        raise InputError(f"tick_size must be positive, not {config.tick_size!r}")
    if not 0 < config.multiplier < math.inf:
        raise InputError(f"multiplier must be positive, not {config.multiplier!r}")
    if config.portfolios and not config.risk_levels:
        raise InputError("portfolios need at least one of risk_levels")
    require_count("warmup_bars", config.warmup_bars, 2, LONGEST_WINDOW)
    require_count("max_symbols", config.max_symbols, 1, 10**7)
    require_count("refit_delay_bars", config.refit_delay_bars, 0, 100_000)
    _check_levels(config)
    _check_regressors(config.regressors)
    if isinstance(config.quotes, Choice):
        raise InputError("quotes takes one model, and no choice")
    for setting in MODEL_SETTINGS:
        for model in candidates(getattr(config, setting)):
            _check_model(setting, model, config.regressors)


def require_margins(config: "Config") -> None:
    """Of a user's settings. An engine that only builds bars keeps the portfolios and no models."""
    if config.portfolios and not config.returns:
        raise InputError("portfolios need a model of returns")


def _check_levels(config: "Config") -> None:
    for setting in ("risk_levels", "volume_quantiles"):
        levels = getattr(config, setting)
        if len(set(levels)) < len(levels):
            raise InputError(f"{setting} names a level twice")
    if not all(0 < level <= 0.5 for level in config.risk_levels):
        raise InputError("risk_levels must be above 0 and at most 0.5, such as 0.01")
    if not all(0 < level < 1 for level in config.volume_quantiles):
        raise InputError("volume_quantiles must lie between 0 and 1")


def _check_regressors(names: Collection[str]) -> None:
    require_count("the number of regressors", len(names), 0, _MOST_REGRESSORS)
    if len(set(names)) < len(names):
        raise InputError("regressors has a name twice")
    for name in names:
        if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
            raise InputError(
                f"a regressor's name is a letter and then letters, digits or _, not {name!r}"
            )
        if name in COLUMNS or name in _NAMES_OF_A_TABLE or re.search(r"_lag\d+$", name):
            raise InputError(f"the name {name!r} has another meaning; rename that regressor")


def _check_model(setting: str, model: object, regressors: Collection[str]) -> None:
    if not isinstance(model, Model) or target_of(model) != setting:
        raise InputError(f"{setting} needs a model of {setting}, not {model!r}")
    if getattr(model, "names", BOOK) != BOOK:
        raise InputError(f"quotes needs a model of the series {BOOK}")
    dynamics = dynamics_of(model)
    try:
        for name in getattr(model, "series", ()):
            require_column(name)
        for name in dynamics.covariate_names:
            column, _ = column_and_lag(name)
            _require_covariate(column, regressors)
            if column in SIGNED and name in dynamics.positive_covariates:
                raise InputError(f"{name!r} can be negative, which only a model in logs can take")
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None


def _require_covariate(column: str, regressors: Collection[str]) -> None:
    if column not in COLUMNS and column not in regressors:
        raise InputError(
            f"bars have no column {column!r}, and the setting regressors does not declare it; "
            + suggest(column, [*COLUMNS, *regressors])
        )
