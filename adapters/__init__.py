"""The outside world: ZeroMQ, files, the state folder and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zerocast.adapters.subscriber import Subscription, subscribe

__all__ = ["Subscription", "subscribe"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `zerocast --help` need not wait for numba and pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from zerocast.adapters import subscriber

    return getattr(subscriber, name)
