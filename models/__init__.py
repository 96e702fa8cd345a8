"""Distributions, filters and fitting. Nothing here knows of files, clocks or symbols."""

from zerocast.models.common.errors import (
    ConvergenceWarning,
    InputError,
    StorageError,
    TooLittleData,
    WorkerError,
)
from zerocast.models.components.indicator import ZeroIndicator
from zerocast.models.components.season import Spline
from zerocast.models.components.zeros import ACM, Autologistic, Constant, Periodic, Trend
from zerocast.models.core.choice import Choice
from zerocast.models.core.filter import Filter
from zerocast.models.core.fit import Fit
from zerocast.models.core.horizon import HorizonForecast
from zerocast.models.core.hypothesis import HypothesisTest
from zerocast.models.core.model import Model
from zerocast.models.core.selection import Selection
from zerocast.models.distributions.base import Distribution
from zerocast.models.distributions.empirical import ZeroAdjustedEmpirical
from zerocast.models.distributions.gaussian_copulas import GaussianCopula, GaussianMatrixCopula
from zerocast.models.distributions.generalized_f import ZeroAugmentedF
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.joe_clayton import JoeClayton
from zerocast.models.distributions.joint_counts import JointCounts
from zerocast.models.distributions.joint_volumes import JointVolumes
from zerocast.models.distributions.limits_of_f import ZeroAugmentedGamma, ZeroAugmentedLogNormal
from zerocast.models.distributions.log_table import ZeroAugmentedLogTable
from zerocast.models.distributions.on_ticks import OnTicks
from zerocast.models.distributions.profit_and_loss import ProfitAndLoss
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.models.distributions.simulated import Simulated
from zerocast.models.distributions.skewed_t import ZeroAdjustedSkewT
from zerocast.models.distributions.tick_returns import BookReturns, TickReturns
from zerocast.models.distributions.window_return import WindowReturn
from zerocast.models.distributions.zero_adjusted import ZeroAdjustedNormal, ZeroAdjustedT
from zerocast.models.distributions.zero_or_not import ZeroOrNot
from zerocast.models.quotes.mich import MICH
from zerocast.models.returns.egarch import EGARCH
from zerocast.models.returns.garch import GJRGARCH, ZeroAdjustedGARCH
from zerocast.models.returns.joint import JointLogGARCH
from zerocast.models.returns.log_garch import LogGARCH
from zerocast.models.returns.ratios import risk_ratios
from zerocast.models.returns.tick_hurdle import TickHurdle
from zerocast.models.volume.acd import ZeroAugmentedACD
from zerocast.models.volume.linear_mem import LinearMEM
from zerocast.models.volume.log_mem import ZeroAugmentedMEM
from zerocast.models.volume.multivariate_mem import MultivariateMEM
from zerocast.models.volume.news_curves import NewsCurveMEM
from zerocast.models.volume.tracking_volume import TrackingVolume

__all__ = [
    "ACM",
    "EGARCH",
    "GJRGARCH",
    "MICH",
    "Autologistic",
    "BookReturns",
    "Choice",
    "Constant",
    "ConvergenceWarning",
    "Distribution",
    "Filter",
    "Fit",
    "GaussianCopula",
    "GaussianMatrixCopula",
    "HorizonForecast",
    "HypothesisTest",
    "InputError",
    "IntegerHurdle",
    "JoeClayton",
    "JointCounts",
    "JointLogGARCH",
    "JointVolumes",
    "LinearMEM",
    "LogGARCH",
    "Model",
    "MultivariateMEM",
    "NewsCurveMEM",
    "OnTicks",
    "Periodic",
    "ProfitAndLoss",
    "QuoteChanges",
    "Selection",
    "Simulated",
    "Spline",
    "StorageError",
    "TickHurdle",
    "TickReturns",
    "TooLittleData",
    "TrackingVolume",
    "Trend",
    "WindowReturn",
    "WorkerError",
    "ZeroAdjustedEmpirical",
    "ZeroAdjustedGARCH",
    "ZeroAdjustedNormal",
    "ZeroAdjustedSkewT",
    "ZeroAdjustedT",
    "ZeroAugmentedACD",
    "ZeroAugmentedF",
    "ZeroAugmentedGamma",
    "ZeroAugmentedLogNormal",
    "ZeroAugmentedLogTable",
    "ZeroAugmentedMEM",
    "ZeroIndicator",
    "ZeroOrNot",
    "risk_ratios",
]
