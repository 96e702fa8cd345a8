"""The errors and warnings that zerocast raises on purpose."""


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause, in one line."""


class TooLittleData(InputError):
    """The sample is valid, but cannot carry the model."""


class StorageError(InputError):
    """Results or state cannot be written, as on a full disk. The input may well be sound.

    It is an `InputError`, so that one `except` clause catches all that zerocast raises on purpose.
    """


class WorkerError(InputError):
    """A worker process or a cluster failed or was lost. The input may well be sound.

    It is an `InputError`, so that one `except` clause catches all that zerocast raises on purpose.
    """


class ConvergenceWarning(UserWarning):
    """A fit stopped before it reached a maximum."""
