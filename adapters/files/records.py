"""JSON Lines."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from zerocast.adapters.files import table
from zerocast.adapters.files.delimited import Text
from zerocast.models import InputError
from zerocast.stream.parsing.names import count_known
from zerocast.stream.parsing.options import Tally

# Numbers keep their digits, which a stamp needs.
_DECODER = msgspec.json.Decoder(dict[str, Any], float_hook=str)


class JsonLines(table.Table):
    kind = "JSON Lines"

    def __init__(self, text: Text) -> None:
        """Reads it all, because a key may first appear on the last line."""
        self._text, keys = text, dict[str, Any]()
        for line, block in text(table.BLOCK_CHARACTERS):
            for _, record in _records(line, block, Tally(skips_bad_rows=True)):
                keys |= record
                table.require_narrow(len(keys))
            if not keys:
                raise InputError(
                    "it is not JSON Lines, which has one whole object on each line, nor an array "
                    "of records; if it holds such an array, save that alone"
                )
        self._keys = list(keys)
        self.header = [last if count_known([last := key.split(".")[-1]]) else key for key in keys]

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
        records, columns = dict(_records(line, block, tally)), {}
        for place in wanted or range(len(self._keys)):
            values = (record.get(self._keys[place]) for record in records.values())
            columns[place] = pd.array(["" if v is None else str(v) for v in values], "string")
        return pd.DataFrame(columns, index=np.array(list(records), np.int64))


def _records(first: int, block: str, tally: Tally) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, text in enumerate(block.split("\n"), first):
        # An array with an object on each line is as good.
        if text := text.strip().removeprefix("[").removesuffix("]").removesuffix(","):
            try:
                record = _DECODER.decode(text.replace(": NaN", ": null").replace(":NaN", ":null"))
            except (msgspec.DecodeError, RecursionError):
                tally.bad(line, "it is not a JSON object")
                tally.left_out["unreadable"] += 1
                continue
            for key in [key for key, value in record.items() if isinstance(value, dict)]:
                record |= {f"{key}.{inner}": value for inner, value in record.pop(key).items()}
            yield line, record
