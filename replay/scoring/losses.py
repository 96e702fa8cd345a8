"""Each row's losses. Lower is better."""

import numpy as np
import pandas as pd

from zerocast.models.diagnostics import brier_loss, pinball_loss, var_es_loss
from zerocast.stream import Config
from zerocast.stream.targets.channels import level_name

_ROUNDING = 1e-9


def losses(forecasts: pd.DataFrame, config: Config, of: pd.DataFrame | None = None) -> pd.DataFrame:
    """Losses and breaches, with NaN where a row is not scored.

    `of` has a rival's forecasts of the same rows, which are then scored in their place.
    """
    volume = forecasts["volume"].where(forecasts["volume_pit"].notna()).to_numpy()
    returns = forecasts["log_return"].where(forecasts["return_pit"].notna()).to_numpy()
    of, table = forecasts if of is None else of, {}
    for name, outcome in (("volume", volume), ("return", returns)):
        if f"{name}_p_zero" in of:
            table[f"{name}_zero_share"] = is_zero = 1 - np.abs(np.sign(outcome))
            table[f"{name}_brier"] = brier_loss(is_zero, of[f"{name}_p_zero"])
    quantiles = {level: f"volume_q{level_name(level)}" for level in config.volume_quantiles}
    if quantiles and set(quantiles.values()) <= set(of):
        each = [pinball_loss(volume, of[name], level) for level, name in quantiles.items()]
        table["volume_pinball"] = np.mean(each, axis=0)
    for side, gain in (("return", returns), ("return_short", -returns)):
        for level in config.risk_levels:
            if (name := f"{side}_var_{level_name(level)}") not in of:
                continue
            var, es = of[name].to_numpy(), of[f"{side}_es_{level_name(level)}"].to_numpy()
            table[f"{name}_pinball"] = pinball_loss(gain, -var, level)
            table[f"{name}_breach_rate"] = np.heaviside(-gain - var * (1 + _ROUNDING), 0.0)
            table[f"{name}_fz_loss"] = var_es_loss(gain, var, np.where(es > 0, es, np.nan), level)
    for name in ("volume", "return", "quotes"):
        if (score := f"{name}_log_score") in of:
            table[f"{name}_log_loss"] = -of[score].where(forecasts[score].notna()).to_numpy()
    return pd.DataFrame(table, forecasts.index)
