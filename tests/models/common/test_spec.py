"""Dataclasses from plain values."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from zerocast.models import ACM, MICH, InputError, Model, ZeroAdjustedGARCH
from zerocast.models.common.spec import from_plain, to_plain


@dataclass(frozen=True)
class Settings:
    size: float = 1.0
    count: int = 1
    is_on: bool = False
    levels: tuple[float, ...] = ()
    names: tuple[str, ...] = ()
    sizes: float | dict[str, float] = field(default_factory=dict)


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("size", np.float64(0.01), 0.01),
        ("size", np.float32(0.01), 0.01),
        ("size", np.array(0.01), 0.01),
        ("size", np.int64(2), 2.0),
        ("count", np.uint8(3), 3),
        ("is_on", np.True_, True),
        ("levels", np.array([0.01, 0.05]), (0.01, 0.05)),
        ("levels", [np.float64(0.01)], (0.01,)),
        ("levels", pd.Series([0.01, 0.05], dtype="Float64"), (0.01, 0.05)),
        ("names", pd.Series(["A", "B", "A"]).unique(), ("A", "B")),
        ("names", pd.Index(["A", "B"]), ("A", "B")),
        ("sizes", pd.Series({"A": 0.01}), {"A": 0.01}),
        ("sizes", {np.str_("A"): np.float64(0.01)}, {"A": 0.01}),
    ],
)
def test_numpy_and_pandas_values_are_read_as_pythons_own(name, given, meant):
    assert repr(getattr(from_plain(Settings, {name: given}), name)) == repr(meant)


@pytest.mark.parametrize(
    "plain", [{"size": np.arange(2)}, {"count": np.float64(1.5)}, {"levels": np.eye(2)}, {1: 2}]
)
def test_a_value_of_the_wrong_shape_or_kind_is_still_refused(plain):
    with pytest.raises(InputError, match="setting"):
        from_plain(Settings, plain)


@pytest.mark.parametrize(
    "model",
    [
        ZeroAdjustedGARCH(np.int64(2), zeros=ACM(np.int32(2)), leverage=np.True_),
        MICH(harmonics=np.int64(1), symmetric=np.True_, usual_spread=np.float32(2)),
        MICH(points=np.array([[5, -5, 0]]), round_sizes=np.array([5, 10])),
    ],
    ids=repr,
)
def test_a_model_made_of_numpy_values_survives_json(model):
    assert "np." not in repr(model)
    assert from_plain(Model, json.loads(json.dumps(to_plain(model)))) == model
