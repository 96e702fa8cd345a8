"""The stored form of a fit: all but its data."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from zerocast.models.common.documents import require_keys
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import require_choice, to_plain
from zerocast.models.core.results import KINDS_OF_ERRORS, Results
from zerocast.models.core.stored import restore_filter, store_filter

if TYPE_CHECKING:
    from zerocast.models.core.fit import Fit
    from zerocast.models.core.model import Model

_STORED_KEYS = (
    "params",
    "loglikelihood",
    "nobs",
    "estimated",
    "status",
    "notes",
    "covariance",
    "filter",
)
_LATER_KEYS = ("errors", "start", "fixed")
"""Those that the first release did not write."""


def store_fit(fit: "Fit[Any]") -> dict[str, Any]:
    """Plain values that are ready for JSON."""
    matrices = {
        kind: [[value if math.isfinite(value) else None for value in row] for row in matrix]
        for kind, matrix in fit._covariances.items()
    }
    return {
        "params": fit.params.to_dict(),
        "loglikelihood": fit.loglikelihood,
        "nobs": fit._results.nobs,
        "estimated": fit._results.estimated,
        "status": fit._results.status,
        "notes": fit._results.notes,
        "errors": fit._results.errors,
        "fixed": fit._results.fixed,
        "covariance": matrices,
        "start": fit._start.tolist(),
        "filter": store_filter(fit._end),
    }


def restore_fit(fit: "Fit[Any]", stored: Mapping[str, Any]) -> "Fit[Any]":
    """Fill an empty fit from what `store_fit` gave, which is checked."""
    require_keys("fit", stored, [*_STORED_KEYS, *(key for key in _LATER_KEYS if key in stored)])
    end = restore_filter(stored["filter"])
    errors = stored["errors"] if "errors" in stored else _errors_of_the_release(end.model)
    require_choice("errors", errors, KINDS_OF_ERRORS)
    start = np.array(stored.get("start", end.states[0]), np.float64)
    if start.shape != end.states[0].shape or not np.isfinite(start).all():
        raise InputError("the saved start does not belong to the saved model")
    results = Results(
        loglikelihood=msgspec.convert(stored["loglikelihood"], float),
        nobs=msgspec.convert(stored["nobs"], int),
        estimated=msgspec.convert(stored["estimated"], int),
        status=msgspec.convert(stored["status"], str),
        notes=msgspec.convert(stored["notes"], tuple[str, ...]),
        errors=errors,
        fixed=msgspec.convert(stored.get("fixed", ()), tuple[str, ...]),
    )
    fit._end = end
    fit._start = start
    fit._results = results
    fit._evidence = None
    params = fit.params
    require_keys("fit's params", stored["params"], list(params.index))
    if not set(results.fixed) <= set(params.index):
        raise InputError("this saved fit calls a parameter fixed that it does not have")
    if not np.allclose([stored["params"][name] for name in params.index], params, 1e-9, 0):
        raise InputError("this fit's params were edited; use model.filter(params) for that")
    require_keys("fit's covariance", stored["covariance"], KINDS_OF_ERRORS)
    fit._covariances = {
        kind: np.array(stored["covariance"][kind], float).reshape(len(params), len(params))
        for kind in KINDS_OF_ERRORS
    }
    return fit


def _errors_of_the_release(model: "Model[Any]") -> str:
    """The default of a saved fit that names none, so that it shows the errors it showed."""
    plain = to_plain(model)
    was_quasi = (
        plain["type"] in ("log_garch", "joint_log_garch", "tracking_volume")
        or plain.get("method") == "qml"
        or plain.get("innovations") == "empirical"
    )
    return "sandwich" if was_quasi else "hessian"
