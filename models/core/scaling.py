"""What is taken out of the data before a model's equations see them."""

from collections.abc import Mapping

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.core.inputs import Context, SampleStats


class Scaling:
    """Measures a sample outside the likelihood, and scales its bars. This one changes nothing."""

    def __init__(self, width: int) -> None:
        self.width = width

    def neutral(self) -> SampleStats:
        """Every statistic that `measure` gives, at a value that leaves the data as they are."""
        return {}

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        """The statistics of a sample.

        Raises:
            TooLittleData: The sample cannot give them.
        """
        return self.neutral()

    def for_params(self, params: Mapping[str, float]) -> SampleStats:
        """The statistics that go with a user's own parameters, where there is no sample."""
        return self.neutral()

    def estimated(self, calibration: SampleStats) -> int:
        """How many of these statistics raise the likelihood, and so count in SIC and AIC."""
        return 0

    def scale(self, context: Context, calibration: SampleStats) -> Floats:
        """What each observation is divided by: a row for each bar, and a column for each series."""
        return np.ones((len(context.slots), self.width))
