"""What an estimation leaves behind, beside its last filter."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from zerocast.models.common.arrays import Floats
from zerocast.models.core.dynamics import Stage
from zerocast.models.core.sample import Sample

Errors: TypeAlias = Literal["hessian", "sandwich"] | None
KINDS_OF_ERRORS = ("hessian", "sandwich")


class Results(NamedTuple):
    """How a fit ended."""

    loglikelihood: float
    nobs: int
    estimated: int
    """The number of free parameters, and of statistics that raise the likelihood as those do."""
    status: str
    notes: tuple[str, ...]
    errors: str
    """The default kind of standard errors."""
    fixed: tuple[str, ...]
    """The parameters that the user held."""


class Evidence(NamedTuple):
    """What a fit keeps of its data. JSON leaves it out."""

    sample: Sample
    stages: Sequence[Stage]
    start: Floats
    """The state before the first bar."""
    latents: Floats
