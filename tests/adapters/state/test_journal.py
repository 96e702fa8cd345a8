"""The journal's files and records."""

import shutil
from dataclasses import replace

import numpy as np
from desk import market, numbered
from hypothesis import given, settings
from hypothesis import strategies as st

from zerocast.adapters.state.journal import Journal, JournalReader
from zerocast.adapters.state.records import encoded
from zerocast.stream.engine.inputs import FeedStatus, Resumed, TicksReceived
from zerocast.stream.market.ticks import ASK_SIZE, BID_SIZE, ELSEWHERE

TICKS = numbered(market()[:60])
HEADER_BYTES = len(b"zerocast journal 2\n")
INPUTS = (
    st.builds(Resumed, st.integers(-(2**63), 2**63 - 1))
    | st.builds(FeedStatus, st.integers(0, 15), st.booleans(), st.integers(0, 2**62))
    | st.integers(0, 40).map(lambda rows: TicksReceived(TICKS[:rows], rows, {"late": 1}))
)


def written(folder, records):
    """The one file that holds the records, and the offset at which each ends."""
    shutil.rmtree(folder, ignore_errors=True)
    journal = Journal(folder, 0, 1e9)
    ends = []
    for record in records:
        journal.append(record)
        ends.append(journal.bytes_in_file)
    journal.close()
    (path,) = folder.iterdir()
    return path, ends


@settings(max_examples=150)
@given(
    st.lists(INPUTS.map(encoded), min_size=1, max_size=6),
    st.floats(0, 1),
    st.binary(max_size=12),
    st.booleans(),
)
def test_any_harm_to_a_journal_leaves_a_true_beginning(tmp_path, records, where, junk, is_cut):
    folder = tmp_path / "journal"
    path, ends = written(folder, records)
    assert list(JournalReader(folder, 0)) == records
    data = path.read_bytes()
    place = int(where * len(data))
    harmed = data[:place] + junk + (b"" if is_cut else data[place + len(junk) :])
    path.write_bytes(harmed)
    reader = JournalReader(folder, 0)
    intact = [r for r, end in zip(records, ends, strict=True) if harmed[:end] == data[:end]]
    assert list(reader) == intact
    is_whole = harmed in [data[:end] for end in (0, HEADER_BYTES, *ends)]
    assert reader.is_damaged(is_being_written=False) != is_whole


@given(st.integers(0, 60), st.booleans())
def test_ticks_come_back_from_the_journal_as_they_went_in(tmp_path, rows, has_sizes):
    values = TICKS.values[:rows].copy()
    if has_sizes:
        values[::2, BID_SIZE] = 0.25
        values[::3, ASK_SIZE] = 300
    every_kind = (np.arange(rows) % ELSEWHERE).astype(np.int8)
    ticks = replace(TICKS[:rows], values=values, kind=every_kind)
    written(tmp_path / "journal", [encoded(TicksReceived(ticks))])
    (record,) = JournalReader(tmp_path / "journal", 0)
    for name in ("ts", "code", "symbols", "values", "kind", "seq"):
        np.testing.assert_equal(getattr(record.decoded().ticks, name), getattr(ticks, name))


def test_a_record_that_is_being_written_is_no_damage_but_a_wrong_one_is(tmp_path):
    def is_damaged(content):
        path.write_bytes(content)
        reader = JournalReader(folder, 0)
        assert len(list(reader)) == 1
        return reader.is_damaged(is_being_written=True)

    folder = tmp_path / "journal"
    path, ends = written(folder, [encoded(Resumed(1)), encoded(Resumed(2))])
    data = path.read_bytes()
    assert not any(is_damaged(data[:end]) for end in range(ends[0], ends[1]))
    assert is_damaged(data[:-1] + b"?")
    assert is_damaged(data[: ends[0] + 1] + b"\x01" + data[ends[0] + 2 :])  # A longer length.
