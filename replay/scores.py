"""Losses of forecasts. Lower is better."""

import numpy as np
import pandas as pd

from zerocast.models.arrays import Numbers
from zerocast.stream import Config
from zerocast.stream.channels import level_name


def pinball(outcome: Numbers, quantile: Numbers, level: float) -> Numbers:
    miss = outcome - quantile
    return np.maximum(level * miss, (level - 1) * miss)


def losses(forecasts: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Each row's losses and breaches, with NaN where the row is not scored."""
    volume = forecasts["volume"].where(forecasts["volume_pit"].notna())
    returns = forecasts["log_return"].where(forecasts["return_pit"].notna())
    table = {}
    for name, outcome in (("volume", volume), ("return", returns)):
        is_zero = (outcome == 0).astype(float).where(outcome.notna())
        table[f"{name}_zero_share"] = is_zero
        table[f"{name}_brier"] = (forecasts[f"{name}_p_zero"] - is_zero) ** 2
    if levels := config.volume_quantiles:
        each = (pinball(volume, forecasts[f"volume_q{level_name(q)}"], q) for q in levels)
        table["volume_pinball"] = sum(each) / len(levels)
    for side, gain in (("", returns), ("short_", -returns)):
        for level in config.risk_levels:
            name = f"return_{side}var_{level_name(level)}"
            table[f"{name}_pinball"] = pinball(gain, -forecasts[name], level)
            table[f"{name}_breach_rate"] = (
                (gain < -forecasts[name]).astype(float).where(gain.notna())
            )
    for name in ("volume", "return", "quotes"):
        table[f"{name}_log_loss"] = -forecasts[f"{name}_log_score"]
    return pd.DataFrame(table)
