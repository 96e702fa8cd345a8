"""The distribution of a zero indicator."""

from dataclasses import dataclass

import numpy as np

from zerocast.models.common.arrays import Numbers
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.base import Distribution, Seed, Size, plain


@dataclass(frozen=True)
class ZeroOrNot(Distribution, family="zero_or_not"):
    """0 with probability `p_zero`, and else 1, which stands for any other value.

    Args:
        p_zero: The chance of a zero, strictly between 0 and 1.

    Raises:
        InputError: `p_zero` is out of its range.

    Examples:
        >>> np.exp(ZeroOrNot(p_zero=0.25).logpdf([0, 300]))
        array([0.25, 0.75])
    """

    p_zero: Numbers

    def __post_init__(self) -> None:
        require((self.p_zero > 0) & (self.p_zero < 1), "p_zero must lie between 0 and 1")

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the log score of outcomes.

        Args:
            x: One outcome, or one for each forecast.

        Returns:
            ln `p_zero` at zero, and elsewhere ln(1 − `p_zero`).
        """
        nonzero = np.abs(np.sign(as_array(x)))  # A NaN stays one.
        return plain(nonzero * np.log1p(-self.p_zero) + (1 - nonzero) * np.log(self.p_zero))

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent indicators.

        Args:
            size: The shape of the result. By default, each forecast gives one draw.
            rng: A numpy generator or a seed.

        Returns:
            Zeros and ones.
        """
        size = np.shape(self.p_zero) if size is None else size
        uniform = np.random.default_rng(rng).random(size)
        return plain(np.where(uniform >= self.p_zero, 1.0, 0.0))
