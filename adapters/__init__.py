"""The outside world: ZeroMQ, files, the state folder, river and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zerocast.adapters.estimators.classifier import EmptyBarClassifier
    from zerocast.adapters.estimators.forecasters import ReturnForecaster, VolumeForecaster
    from zerocast.adapters.estimators.regressor import DensityRegressor
    from zerocast.adapters.files.positions import read_positions
    from zerocast.adapters.transport.subscriber import Subscription, subscribe

__all__ = [
    "DensityRegressor",
    "EmptyBarClassifier",
    "ReturnForecaster",
    "Subscription",
    "VolumeForecaster",
    "read_positions",
    "subscribe",
]

_MODULES = {
    "DensityRegressor": "estimators.regressor",
    "EmptyBarClassifier": "estimators.classifier",
    "ReturnForecaster": "estimators.forecasters",
    "VolumeForecaster": "estimators.forecasters",
    "Subscription": "transport.subscriber",
    "read_positions": "files.positions",
    "subscribe": "transport.subscriber",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `zerocast --help` need not wait for numba and pandas.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
