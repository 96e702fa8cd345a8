"""The volume of the next bar."""

from collections.abc import Mapping

import numpy as np

from zerocast.models import ACM, ZeroAugmentedMEM
from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.distributions.generalized_f import Volume
from zerocast.models.distributions.internal import log_mass
from zerocast.models.distributions.log_table import ZeroAugmentedLogTable
from zerocast.stream.bars.window import Window
from zerocast.stream.config.settings import Config
from zerocast.stream.targets.base import Columns, Realized, Target, level_name

_VolumeForecast = Volume | ZeroAugmentedLogTable


class VolumeTarget(Target[_VolumeForecast]):
    """Publishes the chance of no trade, the mean and some quantiles."""

    name = "volume"
    setting = "volume"
    simple = ZeroAugmentedMEM(zeros=ACM())
    outcome_names = ("volume",)
    pit_name = "volume_pit"
    judged_levels = (0.25, 0.5, 0.75, 0.95)
    counts_shares = True

    def observed(self, window: Window, grid: Floats) -> Floats:
        return window.now("volume")

    def typical(self, window: Window, last_bar: Mapping[str, float]) -> list[float] | None:
        volume = window.now("volume")
        traded = volume[volume > 0]
        return [float(np.median(traded))] if len(traded) else None

    def column_names(self, config: Config) -> list[str]:
        quantiles = [f"volume_q{level_name(level)}" for level in config.volume_quantiles]
        return ["volume_p_zero", "volume_mean", *quantiles]

    def columns(self, forecast: _VolumeForecast, grid: Floats, config: Config) -> list[Numbers]:
        quantiles = [forecast.quantile(level) for level in config.volume_quantiles]
        return [forecast.p_zero, forecast.mean, *quantiles]

    def scores(self, forecast: _VolumeForecast, realized: Realized) -> Columns:
        """A whole volume v is scored by the mass from v − ½ to v + ½, or from above 0 if v = 1."""
        volume = realized.bars["volume"].copy()
        lower = np.where(volume > 1, volume - 0.5, 0.0)
        cell = log_mass(forecast, lower, volume + 0.5)
        has_cell = realized.bars["whole_volume"] & (volume > 0)
        return {
            "volume_pit": forecast.pit(volume, realized.uniform[:, 0]),
            "volume_log_score": np.where(has_cell, cell, forecast.logpdf(volume)),
        }
