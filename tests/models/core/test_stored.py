"""The stored form of fits, filters and specifications."""

import json

import pytest
from specimens import draw

from zerocast.models import (
    ACM,
    MICH,
    Filter,
    Fit,
    InputError,
    Spline,
    TickHurdle,
    ZeroAdjustedGARCH,
    ZeroAugmentedMEM,
)
from zerocast.models.common.spec import to_plain
from zerocast.models.core.stored import is_same_model

TABLES = [
    (),
    ("params",),
    ("covariance",),
    ("filter",),
    ("filter", "theta"),
    ("filter", "calibration"),
]
CALLS = {
    "ZeroAugmentedMEM()": ZeroAugmentedMEM(),
    "ZeroAugmentedMEM(p=2, zeros=ACM(covariates=('spread',)), season=Spline())": (
        ZeroAugmentedMEM(2, zeros=ACM(covariates=["spread"]), season=Spline())
    ),
    "ZeroAdjustedGARCH(zeros=None, innovations='t')": ZeroAdjustedGARCH(
        zeros=None, innovations="t"
    ),
    "TickHurdle(ticks=False)": TickHurdle(ticks=False),
    "MICH(points=((5, -5, 0),), usual_spread=2.5)": MICH(points=[(5, -5, 0)], usual_spread=2.5),
}


@pytest.fixture(scope="module")
def text():
    model = ZeroAdjustedGARCH()
    return model.fit(draw(model, 600)[0]).to_json()


def table_at(document, path):
    for key in path:
        document = document[key]
    return document


@pytest.mark.parametrize("path", [*TABLES, ("filter", "model"), ("filter", "model", "zeros")])
def test_an_unknown_key_is_refused_wherever_it_stands(text, path):
    document = json.loads(text)
    table_at(document, path)["novelty"] = 1.0
    with pytest.raises(InputError, match=r"unknown .*novelty"):
        Fit.from_json(json.dumps(document))


@pytest.mark.parametrize("path", TABLES)
def test_every_key_is_needed(text, path):
    for key in table_at(json.loads(text), path):
        if not path and key in ("errors", "start", "fixed"):
            continue  # The first release did not write these.
        document = json.loads(text)
        del table_at(document, path)[key]
        with pytest.raises(InputError, match=key):
            Fit.from_json(json.dumps(document))


def test_a_filter_of_something_that_is_no_model_is_refused(text):
    document = json.loads(Fit.from_json(text).filter().to_json())
    with pytest.raises(InputError, match="needs a model"):
        Filter.from_json(json.dumps(document | {"model": {"type": "acm"}}))


@pytest.mark.parametrize("call", CALLS)
def test_a_stored_model_is_its_own_specification_and_no_other(call):
    for stored in (call, json.loads(json.dumps(to_plain(CALLS[call])))):
        assert [other for other in CALLS if is_same_model(stored, CALLS[other])] == [call]


def test_a_model_stored_before_it_gained_an_argument_is_the_same():
    stored = to_plain(ZeroAugmentedMEM(2))
    del stored["spill_to_mean"]
    assert is_same_model(stored, ZeroAugmentedMEM(2))


@pytest.mark.parametrize("stored", ["", "Gone()", "ZeroAugmentedMEM(p=1 + 0)", {"type": "gone"}])
def test_what_cannot_be_read_is_another_model(stored):
    assert not is_same_model(stored, ZeroAugmentedMEM())
