"""The release's fits and filters open whole, and forecast as they did."""

import json

import pytest
from released.readings import FIXTURES, assert_holds, load, read_filter, read_fit

from zerocast.models import Filter, Fit, InputError

NAMES = sorted(path.stem for path in (FIXTURES / "models").iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_a_filter_goes_on_as_it_did(name):
    saved = load(f"models/{name}.json")
    state = Filter.from_json(json.dumps(saved["filter"]))
    saved_again = Filter.from_json(state.to_json())
    assert_holds(read_filter(state, saved["bars"]), saved["of_filter"])
    assert_holds(read_filter(saved_again, saved["bars"]), saved["of_filter"])


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_keeps_its_estimates_and_its_filter(name):
    saved = load(f"models/{name}.json")
    fit = Fit.from_json(json.dumps(saved["fit"]))
    assert_holds(read_fit(fit), saved["of_fit"])
    assert_holds(read_filter(fit.filter(), saved["bars"]), saved["of_filter"])


@pytest.mark.parametrize("part", ["model", "theta", "calibration"])
def test_a_renamed_key_is_refused(part):
    saved = load("models/mem.json")["filter"]
    last = list(saved[part])[-1]
    saved[part]["renamed"] = saved[part].pop(last)
    with pytest.raises(InputError):
        Filter.from_json(json.dumps(saved))


@pytest.mark.parametrize("kind", [Filter, Fit])
def test_a_later_format_is_refused(kind):
    saved = load("models/mem.json")[kind.__name__.lower()] | {"format_version": 1000}
    with pytest.raises(InputError, match="upgrade"):
        kind.from_json(json.dumps(saved))
