"""Will this bar be empty?"""

from typing import Any

from river import base

from zerocast.adapters.estimators.features import Features, is_missing
from zerocast.adapters.estimators.rolling import Rolling
from zerocast.models import ACM, InputError, ZeroIndicator
from zerocast.models.components.zeros import ZeroModel


class EmptyBarClassifier(Rolling, base.Classifier):
    """The label is True for a bar that is empty: with no trade, say, or with no move.

    Every feature is a covariate of the logit, unless the zero model names its own.

    Args:
        zeros: A zero model. By default `ACM()`.
        window: The bars that a refit sees.
        refit_every: The bars between refits.
        warmup: The bars before the first fit.

    Raises:
        InputError: A count of bars is out of range.

    Examples:
        >>> model = EmptyBarClassifier()
        >>> for is_empty in [True, True, True, False] * 10:
        ...     model.learn_one({}, is_empty)
        >>> model.predict_one({})
        True
    """

    def __init__(
        self,
        zeros: ZeroModel | None = None,
        window: int = 8000,
        refit_every: int = 1000,
        warmup: int = 100,
    ) -> None:
        self.zeros = zeros
        model = ZeroIndicator(zeros=zeros or ACM())
        super().__init__(model, window, refit_every, warmup, takes_any_feature=True)

    def learn_one(self, x: Features, y: Any) -> None:
        """Learn from one bar.

        Args:
            x: What was known before the bar.
            y: True if it was empty. A missing label is passed over.

        Raises:
            InputError: The label is not True or False, or a feature is not a finite number.
        """
        if is_missing(y):
            return
        if y not in (True, False):
            raise InputError(f"the label must be True for an empty bar or else False, not {y!r}")
        self._learn(float(not y), x)

    def predict_proba_one(self, x: Features, **kwargs: Any) -> dict[Any, float]:
        """The chance that the next bar is empty.

        Args:
            x: That bar's features.
            **kwargs: Ignored. river's interface has them.

        Returns:
            The chances of False and of True. Before the first bar that is not empty, both are 0.5.
        """
        forecast = self.distribution(x)
        p_empty = 0.5 if forecast is None else forecast.p_zero
        return {False: 1 - p_empty, True: p_empty}
