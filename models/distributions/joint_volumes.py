"""The joint distribution of several series that are zero or positive."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from zerocast.models.common.arrays import Floats, Numbers
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import suggest
from zerocast.models.distributions.arguments import as_array, require
from zerocast.models.distributions.base import Distribution, Seed, Size, plain
from zerocast.models.distributions.censored_copula import is_correlation, log_copula
from zerocast.models.distributions.generalized_f import Volume

_LOWEST_LEVEL = 1e-300


@dataclass(frozen=True)
class JointVolumes(Distribution, family="joint_volumes"):
    """Margins with a mass at zero, joined by a Gaussian copula. Index it by name to get one.

        yₖ = Fₖ⁻¹(Φ(zₖ)),  z ~ N(0, correlation)

    Args:
        margins: Each series' own distribution, such as a `ZeroAugmentedF`.
        correlation: Of z, with a row and a column for each series. Many forecasts share one.
        names: Those of the series.

    Raises:
        InputError: The three do not match, or `correlation` is no correlation matrix.

    Examples:
        >>> from zerocast.models import ZeroAugmentedLogNormal
        >>> volume = ZeroAugmentedLogNormal(p_zero=0.5, mean=100.0, s=1.0)
        >>> both = JointVolumes((volume, volume), [[1, 0.5], [0.5, 1]], ("IBM", "AIG"))
        >>> both["IBM"].p_zero
        0.5
        >>> round(float(np.exp(both.logpdf([0, 0]))), 4)  # The chance that neither trades
        0.3333
    """

    margins: tuple[Volume, ...]
    correlation: Numbers
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        margins = tuple(self.margins)
        names = tuple(map(str, self.names))
        matrix = as_array(self.correlation)
        are_volumes = all(isinstance(margin, Volume) for margin in margins)
        require(are_volumes and len(margins) > 1, "margins must be two or more laws of volume")
        require(len(set(names)) == len(names) == len(margins), "each margin needs its own name")
        require(
            matrix.shape == (len(margins), len(margins)) and is_correlation(matrix),
            "correlation must be a positive definite correlation matrix, a row for each margin",
        )
        object.__setattr__(self, "margins", margins)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "correlation", tuple(map(tuple, matrix.tolist())))

    def __getitem__(self, name: str) -> Volume:
        """One series' own distribution."""
        if name not in self.names:
            raise InputError(f"no series is named {name!r}; {suggest(name, self.names)}")
        return self.margins[self.names.index(name)]

    def logpdf(self, x: Numbers) -> Numbers:
        """Give the joint log score of outcomes.

        Args:
            x: One outcome, or one for each forecast, with the series along the last axis. The
                labels of a DataFrame or a Series are matched to `names`.

        Returns:
            The log of the density of the positive values, times the probability of the zeros
            given them. With three zeros or more, that probability is integrated numerically.

        Raises:
            InputError: An outcome lacks a series.
        """
        x = as_array(by_name(x, self.names))
        require(x.shape[-1:] == (len(self.names),), f"an outcome has {len(self.names)} values")
        total = np.array(sum(margin.logpdf(x[..., k]) for k, margin in enumerate(self.margins)))
        x = np.broadcast_to(x, (*total.shape, len(self.names)))
        is_possible = np.isfinite(total)
        scores = normal_scores(self.margins, x)[is_possible]
        total[is_possible] += log_copula(scores, x[is_possible] == 0, np.array(self.correlation))
        return plain(total)

    def sample(self, size: Size = None, rng: Seed = None) -> Numbers:
        """Draw independent outcomes of all the series together.

        Args:
            size: The shape of the result without its last axis. By default, each forecast gives
                one draw.
            rng: A numpy generator or a seed.

        Returns:
            The draws, with the series along the last axis.
        """
        size = np.shape(self.margins[0].p_zero) if size is None else size
        levels = draw_levels(np.array(self.correlation), size, np.random.default_rng(rng))
        draws = [margin.quantile(levels[..., k]) for k, margin in enumerate(self.margins)]
        return np.stack(draws, axis=-1)


def normal_scores(margins: tuple[Volume, ...], x: Floats) -> Floats:
    """Φ⁻¹(F(x)) for each series along the last axis, read from the nearer tail."""
    scores = []
    for k, margin in enumerate(margins):
        level = margin.cdf(x[..., k])
        from_below = special.ndtri(np.maximum(level, _LOWEST_LEVEL))
        from_above = -special.ndtri_exp(margin._log_survival(x[..., k]))
        scores.append(np.where(level < 0.5, from_below, from_above))
    return np.stack(scores, axis=-1)


def draw_levels(
    correlation: Floats, size: int | tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Uniform numbers with a Gaussian copula, with the series along a last axis."""
    independent = rng.standard_normal((*np.broadcast_shapes(size), len(correlation)))
    return special.ndtr(independent @ np.linalg.cholesky(correlation).T)


def by_name(data: Numbers, names: tuple[str, ...]) -> Numbers:
    """The named series in order, from a DataFrame, a dict or one labelled row.

    Data with no labels of text are left to be read by position.

    Raises:
        InputError: The data have such labels, and one of the names is not among them.
    """
    labels = list(data.keys()) if hasattr(data, "keys") else []
    texts = [label for label in labels if isinstance(label, str)]
    if not texts:
        return data
    for name in names:
        if name not in texts:
            raise InputError(f"the data have no series {name!r}; {suggest(name, texts)}")
        if texts.count(name) > 1:
            raise InputError(f"the data have two series named {name!r}")
    if isinstance(data, pd.DataFrame | pd.Series):
        return data[list(names)]
    columns = {name: data[name] for name in names}
    if all(np.ndim(column) == 0 for column in columns.values()):
        return list(columns.values())
    raise InputError("several bars must come as a DataFrame or an array, not as a dict")
