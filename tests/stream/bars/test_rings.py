"""The compressed rings against plain arrays."""

import numpy as np
import pytest

from zerocast.stream.bars.rings import Rings

ROW = np.dtype([("start", "i8"), ("volume", "f4"), ("trades", "f2")])


def rows_at(starts, rng):
    rows = np.zeros(np.shape(starts), ROW)
    rows["start"] = starts
    rows["volume"] = np.where(rng.random(rows.shape) < 0.1, np.nan, rng.random(rows.shape))
    return rows


@pytest.mark.parametrize("capacity", [5, 200, 3000])
def test_any_course_of_changes_leaves_the_very_bytes_of_a_plain_array(capacity):
    rng = np.random.default_rng(capacity)
    rings, plain, now = Rings(ROW, capacity), [], 0
    for _ in range(400):
        action = rng.choice(["add", "append", "replace", "restore"], p=[0.02, 0.6, 0.3, 0.08])
        if action == "add" or not plain:
            rings.add_symbols(1)
            plain.append(np.zeros(0, ROW))
        slot = int(rng.integers(len(plain)))
        if action == "append":
            count = rng.choice([1, 1, 40, 128, 1500])
            rows = rows_at(np.tile(now + 3 * np.arange(count), (len(plain), 1)), rng)
            is_kept = rng.random(rows.shape) < rng.choice([0.0, 0.5, 1.0], (len(plain), 1))
            rings.append(rows, is_kept)
            plain = [
                np.r_[old, new[kept]] for old, new, kept in zip(plain, rows, is_kept, strict=True)
            ]
            now += 3 * count
        elif action == "replace":
            first = max(len(plain[slot]) - rng.choice([0, 1, 3, 128, rng.integers(4000)]), 0)
            starts = plain[slot]["start"][first:]
            rows = rows_at(starts[rng.random(len(starts)) < rng.choice([0.0, 0.9])], rng)
            rings.replace(slot, first, rows)
            plain[slot] = np.r_[plain[slot][:first], rows]
        elif action == "restore":
            saved, rings = rings.snapshot(), Rings(ROW, capacity)
            rings.add_symbols(len(plain))
            rings.restore(saved)
        plain = [rows[-capacity:] for rows in plain]

        own = plain[slot]
        first, stop = sorted(rng.integers(len(own) + 1, size=2).tolist())
        assert rings.read(slot).tobytes() == own.tobytes()
        assert rings.read(slot, first, stop).tobytes() == own[first:stop].tobytes()
        assert rings.newest[slot] == own["start"].max(initial=Rings.NOTHING)
        for stamp in [-1, now, *rng.integers(now + 1, size=2), *own["start"][first : first + 2]]:
            assert rings.index(slot, stamp) == own["start"].searchsorted(stamp)


def test_a_symbol_takes_memory_by_what_happens_in_its_bars_and_gives_it_back():
    rng = np.random.default_rng(0)
    busy, idle = Rings(ROW, 20_000), Rings(ROW, 20_000)
    for rings in (busy, idle):
        rings.add_symbols(1)
        for first in range(0, 60_000, 100):
            rows = rows_at([15 * np.arange(first, first + 100)], rng)
            rows["volume"] = rows["volume"] if rings is busy else 0
            rings.append(rows, np.ones(rows.shape, bool))
    assert idle.memory < 1.2 * 20_000
    assert 3 * 20_000 < busy.memory < 6 * 20_000
    before = busy.memory
    busy.resize(2000)
    assert busy.memory < before / 7
