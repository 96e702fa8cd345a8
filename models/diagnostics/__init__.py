"""Tests and scores of forecasts, ours or anyone's. `docs/models/diagnostics.md` is their manual.

They take arrays or Series, and pass over rows that hold a NaN or a masked value. Series that hold
the same times are matched by time, and all else by position.
"""

from zerocast.models.diagnostics.comparison import diebold_mariano_test
from zerocast.models.diagnostics.coverage import christoffersen_test, kupiec_test, traffic_light
from zerocast.models.diagnostics.density import KernelDensity, kernel_density
from zerocast.models.diagnostics.dynamic_quantile import dynamic_quantile_test
from zerocast.models.diagnostics.frequencies import joint_frequency_test, reliability_test
from zerocast.models.diagnostics.integrated import integrated_moment_test
from zerocast.models.diagnostics.moments import moment_test
from zerocast.models.diagnostics.pits import independence_test, randomized_pit, uniformity_test
from zerocast.models.diagnostics.ranked import crps
from zerocast.models.diagnostics.scores import brier_loss, log_loss, pinball_loss, var_es_loss
from zerocast.models.diagnostics.serial import correlations, ljung_box_test, runs_test
from zerocast.models.diagnostics.shortfall import shortfall_test
from zerocast.models.diagnostics.specification import specification_test

__all__ = [
    "KernelDensity",
    "brier_loss",
    "christoffersen_test",
    "correlations",
    "crps",
    "diebold_mariano_test",
    "dynamic_quantile_test",
    "independence_test",
    "integrated_moment_test",
    "joint_frequency_test",
    "kernel_density",
    "kupiec_test",
    "ljung_box_test",
    "log_loss",
    "moment_test",
    "pinball_loss",
    "randomized_pit",
    "reliability_test",
    "runs_test",
    "shortfall_test",
    "specification_test",
    "traffic_light",
    "uniformity_test",
    "var_es_loss",
]
