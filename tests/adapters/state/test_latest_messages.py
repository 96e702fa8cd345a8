"""The file of each horizon's newest messages."""

import pyarrow as pa

from zerocast.adapters.store.layout import MESSAGES
from zerocast.adapters.store.published import SCHEMAS
from zerocast.adapters.store.writer import LatestWriter


def test_it_does_not_grow_as_messages_replace_each_other(tmp_path):
    writer, sizes = LatestWriter(tmp_path), []
    for start in range(6):
        rows = [
            {"kind": "horizon", "symbol": "A", "horizon": name, "start": start, "payload": "{}"}
            for name in ("5min", "30min", "close")
        ]
        writer.take_messages(pa.Table.from_pylist(rows, SCHEMAS[MESSAGES]))
        writer.show()
        sizes.append(MESSAGES.latest(tmp_path).stat().st_size)
    assert len(set(sizes)) == 1
