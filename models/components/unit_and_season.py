"""The scaling of volumes and returns."""

import numpy as np

from zerocast.models.common.arrays import Floats
from zerocast.models.common.errors import TooLittleData
from zerocast.models.components.covariates import Covariates
from zerocast.models.components.season import (
    Spline,
    covers_the_day,
    fit_curve,
    flat_curve,
    log_curve,
)
from zerocast.models.core.inputs import Context, SampleStats
from zerocast.models.core.scaling import Scaling


class UnitAndSeason(Scaling):
    """The recursion sees each series divided by `unit × (curve × length) ** (1 / moment)`.

    The curve is that of the time of day, and the length is 1 unless the bar was cut short.

    The unit gives it a mean (volume) or a mean square (returns) of 1, so that no estimate depends
    on the user's unit. The statistics are stored as `unit`, `nonzero_share`, `curve` and
    `covariates`.

    Args:
        width: The number of series.
        moment: The power of the data whose mean the scale describes.
        season: The form of the curve, or None for a flat day.
        covariates: The columns to be standardized.
        needs_nonzero: Whether a series of nothing but zeros is refused.
    """

    def __init__(
        self,
        width: int,
        moment: int,
        season: Spline | None,
        covariates: Covariates,
        needs_nonzero: bool,
    ) -> None:
        super().__init__(width)
        self.moment = moment
        self.season = season
        self.covariates = covariates
        self.needs_nonzero = needs_nonzero

    def neutral(self) -> SampleStats:
        calibration = {"unit": np.ones((1, self.width)), "nonzero_share": np.ones(1)}
        if self.season:
            calibration["curve"] = np.tile(flat_curve(self.season), (1, self.width, 1))
        if self.covariates.names:
            calibration["covariates"] = self.covariates.neutral()
        return calibration

    def measure(self, observed: Floats, context: Context) -> SampleStats:
        seen = ~np.isnan(observed[:, 0])
        values = observed.compress(seen, axis=0)
        if not len(values):
            raise TooLittleData("too little data: no observations")
        calibration = self.neutral()
        calibration["nonzero_share"][0] = np.count_nonzero(values[:, 0] != 0) / len(values)
        if self.covariates.names:
            calibration["covariates"] = self.covariates.measure(context, seen)
        for series, sizes in enumerate(np.abs(values).T):
            largest = sizes.max()
            if largest == 0 and self.needs_nonzero:
                raise TooLittleData(f"too little data: all {len(sizes)} observations are zero")
            if largest == 0:
                continue
            # The largest is taken out first, so that no unit can overflow a square.
            powers = (sizes / largest) ** self.moment
            if self.season and covers_the_day(times := context.times()[seen]):
                regular = powers if context.length is None else powers / context.length[seen]
                calibration["curve"][0, series] = fit_curve(self.season, regular, times)
            powers /= self.scale(context, calibration)[seen, series] ** self.moment
            calibration["unit"][0, series] = largest * powers.mean() ** (1 / self.moment)
        return calibration

    def estimated(self, calibration: SampleStats) -> int:
        """The coefficients of each curve that was fitted, less one for its mean of 1."""
        if not self.season:
            return 0
        return sum(len(curve) - 1 for curve in calibration["curve"][0] if curve.any())

    def scale(self, context: Context, calibration: SampleStats) -> Floats:
        scale = calibration["unit"].take(context.slots, axis=0)
        if self.season:
            for series in range(self.width):
                curves = calibration["curve"][:, series]
                in_logs = log_curve(self.season, curves, context.slots, context.times())
                scale[:, series] *= np.exp(in_logs / self.moment)
        if context.length is not None:
            scale *= context.length[:, None] ** (1 / self.moment)
        return scale
