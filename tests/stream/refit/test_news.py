"""A routine refit waits until a thin symbol has something new to teach."""

import numpy as np
import pytest
from short_days import HOUR, market, refits

from zerocast.models import ZeroAugmentedMEM
from zerocast.replay import Market
from zerocast.stream import Engine
from zerocast.stream.refit.news import has_enough_news

SETTINGS = {"session": HOUR, "volume": "mem", "returns": None, "quotes": None, "refit_window": "6d"}


@pytest.fixture(scope="module")
def thin():
    return market(Market("A", p_trade=0.1), days=20)


def cutoffs(output):
    return [event.details["params_id"] for event in refits(output.events)]


@pytest.mark.parametrize(
    ("every", "new_bars", "is_full", "is_enough"),
    [
        (1, 99, True, False),
        (1, 100, True, True),
        (100, 4_000, True, False),
        (100, 5_000, True, True),
        (100, 700, False, False),
        (100, 900, False, True),
        (20_000, 4_999, True, False),
        (20_000, 5_000, True, True),
    ],
)
def test_what_is_enough(every, new_bars, is_full, is_enough):
    observed = np.arange(10_000)[:, None] % every == 0
    assert has_enough_news(observed.astype(float), new_bars, is_full) == is_enough


def test_a_thin_symbol_waits_unless_a_period_is_given(thin):
    by_default = cutoffs(Engine(**SETTINGS).feed(thin))
    daily = cutoffs(Engine(**SETTINGS, refit_every="1d").feed(thin))
    # Until the window is full they agree. Then half of it takes three days to renew.
    assert by_default[:8] == daily[:8]
    assert len(daily) == 21
    assert 12 <= len(by_default) <= 14


def test_another_model_does_not_wait(thin):
    engine = Engine(**SETTINGS)
    waited = set(cutoffs(Engine(**SETTINGS, refit_every="1d").feed(thin)))
    close = min(waited - set(cutoffs(Engine(**SETTINGS).feed(thin))))
    is_before = thin["ts"] < close.replace("11:00", "10:30")
    engine.feed(thin[is_before])
    changed = Engine(**SETTINGS | {"volume": ZeroAugmentedMEM(p=2)})
    changed._core.restore(engine._core.snapshot())
    assert cutoffs(changed.feed(thin[~is_before]))[0] == close
