"""Filters and models as plain data, for JSON and for the engine's snapshots.

Every stored key is spelled out here, so that no Python name is part of the format. A model is
stored under its public arguments, and each parameter under the name of its term. A key that is
unknown is refused, because passing over it would open another model than the one that was saved.
"""

import ast
import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from zerocast.models.common.documents import require_keys
from zerocast.models.common.errors import InputError
from zerocast.models.common.spec import Spec, from_plain, named_types, to_plain
from zerocast.models.core.dynamics import Dynamics, dynamics_of
from zerocast.models.core.filter_batch import FilterBatch
from zerocast.models.core.inputs import SampleStats
from zerocast.models.core.sample import neutral_calibration

StoredFilter: TypeAlias = dict[str, Any]


def store_filter(batch: FilterBatch[Any], slot: int = 0) -> StoredFilter:
    """One filter of a batch, as dicts, lists and numbers."""
    theta = batch.thetas[slot].tolist()
    return {
        "model": to_plain(batch.model),
        "theta": dict(zip(batch.dynamics.layout.names, theta, strict=True)),
        "calibration": {name: rows[slot].tolist() for name, rows in batch.calibration.items()},
        "state": batch.states[slot].tolist(),
    }


def restore_filter(stored: Mapping[str, Any]) -> FilterBatch[Any]:
    """The inverse of `store_filter`: a batch of one.

    Raises:
        InputError: A key is unknown or missing, or the numbers do not fit the model.
    """
    require_keys("filter", stored, ("model", "theta", "calibration", "state"))
    dynamics, neutral = _restore_model(json.dumps(to_plain(stored["model"])))
    layout = dynamics.layout
    require_keys("filter's theta", stored["theta"], layout.names)
    require_keys("filter's calibration", stored["calibration"], neutral)
    theta = np.array([stored["theta"][name] for name in layout.names], np.float64)
    calibration = {
        name: np.array(stored["calibration"][name], np.float64).reshape(values.shape)
        for name, values in neutral.items()
    }
    state = np.array(stored["state"], np.float64)
    numbers = np.concatenate([theta, state, *calibration.values()], axis=None)
    if state.shape != (len(layout.cells),) or not np.isfinite(numbers).all():
        raise InputError("the saved state does not belong to the saved model")
    return FilterBatch(dynamics, theta, calibration, state)


def is_same_model(stored: Mapping[str, Any] | str, model: Spec) -> bool:
    """Whether something stored stands for this specification.

    It is read and then compared, so the answer does not change when a model gains an argument or
    is printed in another way.

    Args:
        stored: What `to_plain(model)` gave. Older snapshots hold the model's call as text, such as
            "ZeroAugmentedMEM(zeros=ACM())", which is parsed and never run.
        model: The specification to compare it with.
    """
    try:
        plain: object = stored
        if isinstance(stored, str):
            plain = _read_call(ast.parse(stored, mode="eval").body)
        return from_plain(Spec, plain, "model") == model
    except (SyntaxError, ValueError, KeyError):
        return False


def _read_call(node: ast.expr) -> object:
    """The plain form of a specification's call, or of a literal."""
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.args):
        return ast.literal_eval(node)
    type_names = {kind.__name__: name for name, kind in named_types(Spec).items()}
    arguments = {keyword.arg: _read_call(keyword.value) for keyword in node.keywords}
    return {"type": type_names[node.func.id], **arguments}


@lru_cache(maxsize=256)
def _restore_model(text: str) -> tuple[Dynamics[Any], SampleStats]:
    """With its neutral calibration. Thousands of filters share a few specifications."""
    model: Any = from_plain(Spec, json.loads(text), "model")
    if not hasattr(model, "fit"):
        raise InputError(f"a filter needs a model, not {model!r}")
    dynamics = dynamics_of(model)
    return dynamics, neutral_calibration(dynamics)
