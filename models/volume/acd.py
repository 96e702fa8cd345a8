"""The zero-augmented model of the time between trades."""

from dataclasses import dataclass
from functools import cached_property

from zerocast.models.components.zeros import ACM, ZeroModel
from zerocast.models.volume.base import MemLaw
from zerocast.models.volume.log_mem import LogMemDynamics, ZeroAugmentedMEM


@dataclass(frozen=True, kw_only=True, repr=False)
class ZeroAugmentedACD(ZeroAugmentedMEM, name="acd"):
    """An autoregressive conditional duration model, in which trades at one stamp are the zeros.

    A duration is μ ε, with the equations and the arguments of `ZeroAugmentedMEM`. Each row is a
    trade and not a bar, so the engine does not take it. `zerocast.replay.trade_durations` makes
    the rows, and a forecast's `survival` and `expected_wait` say when the next trade may come.

    Args:
        zeros: The model of the chance that the next trade has the same stamp. Such trades come in
            runs, so by default that chance moves.

    Examples:
        >>> model = ZeroAugmentedACD(errors="weibull")
        >>> mean = dict(omega=0.2, alpha1=0.05, alpha_zero1=0.0, beta1=0.9, a=0.7)
        >>> zeros = dict(pi_omega=0.1, pi_rho1=0.2, pi_zeta1=0.8)
        >>> seconds = model.simulate(mean | zeros, 5000, rng=1)
        >>> wait = model.fit(seconds).filter().forecast()
        >>> wait.survival(5) < wait.survival(5, elapsed=0) < wait.survival(5, elapsed=60)
        True
    """

    zeros: ZeroModel = ACM()

    def _build(self) -> "AcdDynamics":
        return AcdDynamics(self)


class AcdDynamics(LogMemDynamics):
    """The log-MEM's equations and compiled loop, for rows that are no bars."""

    target = ""

    @cached_property
    def law(self) -> MemLaw:
        return MemLaw(self.errors, self.mean, "a duration")
