"""Distributions, filters and fitting. Nothing here knows of files, clocks or symbols."""

from zerocast.models.base import Model
from zerocast.models.distributions.base import Distribution
from zerocast.models.distributions.generalized_f import ZeroAugmentedF
from zerocast.models.distributions.integer_hurdle import IntegerHurdle
from zerocast.models.distributions.quote_changes import QuoteChanges
from zerocast.models.distributions.zero_adjusted import ZeroAdjustedNormal, ZeroAdjustedT
from zerocast.models.errors import ConvergenceWarning, InputError, TooLittleData
from zerocast.models.filter import Filter
from zerocast.models.fit import Fit
from zerocast.models.garch import ZeroAdjustedGARCH
from zerocast.models.mem import ZeroAugmentedMEM
from zerocast.models.mich import MICH
from zerocast.models.season import Spline
from zerocast.models.zeros import ACM, Constant

__all__ = [
    "ACM",
    "MICH",
    "Constant",
    "ConvergenceWarning",
    "Distribution",
    "Filter",
    "Fit",
    "InputError",
    "IntegerHurdle",
    "Model",
    "QuoteChanges",
    "Spline",
    "TooLittleData",
    "ZeroAdjustedGARCH",
    "ZeroAdjustedNormal",
    "ZeroAdjustedT",
    "ZeroAugmentedF",
    "ZeroAugmentedMEM",
]
