"""The errors and warnings that zerocast raises on purpose."""


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause, in one line."""


class TooLittleData(InputError):
    """The sample is valid, but cannot carry the model."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before it reached a maximum."""
