"""JSON Lines."""

from collections import Counter
from collections.abc import Iterator, Mapping

import msgspec
import numpy as np
import pandas as pd

from zerocast.adapters.files import table
from zerocast.adapters.files.text import Text
from zerocast.models import InputError
from zerocast.stream.parsing.columns.names import count_known, plain
from zerocast.stream.parsing.tally import Tally

Record = dict[str, object]
# Numbers keep their digits, which a stamp needs.
_DECODER = msgspec.json.Decoder(Record, float_hook=str)


class JsonLines(table.Table):
    """A column for each key. It reads all at the start, as a key may first appear at the end."""

    def __init__(self, text: Text, kind: str = "JSON Lines", unit: str = "line") -> None:
        self._text = text
        self.kind = kind
        self.unit = unit
        keys: Record = {}
        lenient = Tally(skips_bad_rows=True)
        for line, block in text(table.BLOCK_CHARACTERS):
            for _, record in _records(line, block, lenient):
                keys |= record
                table.require_narrow(len(keys))
            if not keys:
                raise InputError(_why_no_records(lenient))
        self._keys = list(keys)
        self.header = _names(self._keys)

    def sample(self, tally: Tally) -> pd.DataFrame:
        return self._frame(*next(self._text(table.SAMPLE_CHARACTERS)), tally, None)

    def blocks(
        self, tally: Tally, wanted: Mapping[int, str] | None = None, decimal: str = "point"
    ) -> Iterator[pd.DataFrame]:
        for line, block in self._text(table.BLOCK_CHARACTERS):
            if len(frame := self._frame(line, block, tally, wanted)):
                yield frame

    def _frame(
        self, line: int, block: str, tally: Tally, wanted: Mapping[int, str] | None
    ) -> pd.DataFrame:
        records = dict(_records(line, block, tally))
        columns = {}
        for place in wanted or range(len(self._keys)):
            values = (record.get(self._keys[place]) for record in records.values())
            columns[place] = pd.array(["" if v is None else str(v) for v in values], "string")
        return pd.DataFrame(columns, index=np.array(list(records), np.int64))


def _why_no_records(tally: Tally) -> str:
    if "nested" in tally.notes.get("unreadable", ""):
        return "its JSON is nested too deeply; a record is a flat object or row"
    return (
        "it is not JSON Lines, which has one whole object on each line, and holds no array of "
        "records with times; save the records alone"
    )


def _names(keys: list[str]) -> list[str]:
    """`hd.ts_event` is `ts_event`, but `bid.price` says more than its last part."""
    lasts = Counter(key.rpartition(".")[2] for key in keys)
    names = []
    for key in keys:
        outer, _, last = key.rpartition(".")
        is_side = plain(outer) in ("bid", "ask") and count_known([key])
        names.append(last if lasts[last] == 1 and not is_side else key)
    return names


def _records(first: int, block: str, tally: Tally) -> Iterator[tuple[int, Record]]:
    for line, text in enumerate(block.split("\n"), first):
        # An array with an object on each line is as good.
        text = text.strip().removeprefix("[").removesuffix("]").removesuffix(",")
        if not text:
            continue
        try:
            record = _DECODER.decode(text.replace(": NaN", ": null").replace(":NaN", ":null"))
        except (msgspec.DecodeError, RecursionError) as error:
            is_deep = isinstance(error, RecursionError)
            tally.bad_row(line, "it is nested too deeply" if is_deep else "it is not a JSON object")
            tally.count("unreadable")
        else:
            yield line, _flattened(record)


def _flattened(record: Record) -> Record:
    """Lift the keys of an inner object, and of the first of a list, which is a book's top."""
    for key in [key for key, value in record.items() if isinstance(value, dict | list)]:
        inner = record[key]
        if isinstance(inner, list) and inner:
            inner = inner[0]
        if isinstance(inner, dict):
            del record[key]
            record |= {f"{key}.{name}": value for name, value in inner.items()}
    return record
