"""Each forecast's losses. Lower is better."""

import numpy as np
import pandas as pd

from zerocast.models.common.arrays import Floats
from zerocast.models.diagnostics import brier_loss, pinball_loss, var_es_loss
from zerocast.replay.scoring.columns import (
    POSITIONS,
    RETURN,
    SERIES_WITH_ZEROS,
    VOLUME,
    SeriesWithZeros,
    volume_quantile,
)
from zerocast.stream import Config

BREACH_MARGIN = 1 + 1e-9
"""A loss breaches the VaR if it exceeds this multiple of it, so that rounding decides no tie."""


def losses(rows: pd.DataFrame, config: Config, rival: pd.DataFrame | None = None) -> pd.DataFrame:
    """The losses and breaches of some forecasts, with NaN where a row is not scored.

    Args:
        rows: The model's forecasts, beside what came.
        config: Names the levels of the quantiles and of VaR.
        rival: Other forecasts of the same rows, to be scored in the model's place. A loss is left
            out if the rival lacks its columns.
    """
    forecasts = rows if rival is None else rival
    table = {}
    for series in SERIES_WITH_ZEROS:
        if series.p_zero in forecasts:
            is_zero = zero_indicator(scored_outcomes(rows, series))
            table[f"{series.name}_zero_share"] = is_zero
            table[f"{series.name}_brier"] = brier_loss(is_zero, forecasts[series.p_zero])
    table |= _volume_losses(scored_outcomes(rows, VOLUME), forecasts, config)
    table |= _risk_losses(scored_outcomes(rows, RETURN), forecasts, config)
    for name in ("volume", "return", "quotes"):
        score = f"{name}_log_score"
        if score in forecasts:
            table[f"{name}_log_loss"] = -forecasts[score].where(rows[score].notna()).to_numpy()
    return pd.DataFrame(table, rows.index)


def scored_outcomes(rows: pd.DataFrame, series: SeriesWithZeros) -> Floats:
    """What came, with NaN where the bar is missing or the model was not scored."""
    is_scored = rows[series.pit].notna() & ~rows["missing"]
    return rows[series.outcome].where(is_scored).to_numpy()


def zero_indicator(values: Floats) -> Floats:
    """1 at a zero and 0 elsewhere. NaN stays NaN."""
    return 1 - np.abs(np.sign(values))


def _volume_losses(volume: Floats, forecasts: pd.DataFrame, config: Config) -> dict[str, Floats]:
    levels = config.volume_quantiles
    if not levels or any(volume_quantile(level) not in forecasts for level in levels):
        return {}
    each = [pinball_loss(volume, forecasts[volume_quantile(level)], level) for level in levels]
    return {"volume_pinball": np.mean(each, axis=0)}


def _risk_losses(returns: Floats, forecasts: pd.DataFrame, config: Config) -> dict[str, Floats]:
    table = {}
    for position in POSITIONS:
        gain = position.sign * returns
        for level in config.risk_levels:
            name = position.var(level)
            if name not in forecasts:
                continue
            var = forecasts[name].to_numpy()
            es = forecasts[position.es(level)].to_numpy()
            table[f"{name}_pinball"] = pinball_loss(gain, -var, level)
            table[f"{name}_breach_rate"] = np.heaviside(-gain - var * BREACH_MARGIN, 0.0)
            # The FZ0 loss takes the log of the ES.
            table[f"{name}_fz_loss"] = var_es_loss(gain, var, np.where(es > 0, es, np.nan), level)
    return table
