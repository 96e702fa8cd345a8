"""The history against a plain list of all bars."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.stream import Config
from zerocast.stream.bars.history import History
from zerocast.stream.bars.records import BAR
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.times import LATEST, SECOND

FIRST = 1_700_000_000 * SECOND
WINDOW = 30
SYMBOLS = 66


def new_history(lag):
    volume = {"type": "mem", "covariates": [f"volume_lag{lag}"]}
    history = History(resolved(Config(interval="1s", refit_window=f"{WINDOW}s", volume=volume)))
    history.add_symbols(SYMBOLS)
    return history


def append(history, volumes, first):
    bars = np.zeros(volumes.shape, BAR)
    bars["exists"] = True
    bars["missing"] = np.isnan(volumes)
    bars["learned_volume"] = volumes
    starts = FIRST + SECOND * np.arange(first, first + len(bars))
    history.append(bars, starts, np.empty((*bars.shape, 0)))


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 3))
def test_it_has_the_last_observed_bars_and_no_lag_reads_across_a_gap(seed, lag):
    rng = np.random.default_rng(seed)
    history = new_history(lag)
    volumes = np.empty((0, SYMBOLS))
    while len(volumes) < 300:
        new = rng.integers(1, 10**6, (rng.integers(1, WINDOW), SYMBOLS)).astype(float)
        new[:, rng.random(SYMBOLS) < 0.6] = np.nan
        new[rng.random(new.shape) < 0.05] = np.nan
        append(history, new, len(volumes))
        volumes = np.vstack([volumes, new])
        if rng.random() < 0.2:
            history.forget(np.arange(SYMBOLS), FIRST + (len(volumes) - 2) * SECOND, LATEST)
            volumes[-2:] = np.nan
        if rng.random() < 0.2:
            saved = history.snapshot()
            history = new_history(lag)
            history.restore(saved)

    for slot in (0, 63, 65):
        own = volumes[:, slot]
        lagged = np.r_[np.full(lag, np.nan), own[:-lag]]
        pairs = np.column_stack([own, lagged])[~np.isnan(own)]
        window = history.for_refit(slot, LATEST, LATEST)
        kept = np.column_stack([window.now("volume"), window.before("volume", lag)])
        kept = kept[~np.isnan(kept[:, 0])]
        assert len(kept) >= min(len(pairs), WINDOW // 2)
        np.testing.assert_array_equal(kept, pairs[len(pairs) - len(kept) :])
