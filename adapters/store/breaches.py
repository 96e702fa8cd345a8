"""Losses beyond a VaR. They are derived from the forecasts, so any archive has them."""

import re
from typing import Literal

import pyarrow as pa

from zerocast.adapters.store.layout import Table
from zerocast.adapters.store.published import TIMESTAMP
from zerocast.adapters.store.query import quoted, schema_of
from zerocast.adapters.store.questions import View
from zerocast.adapters.store.reader import Rows
from zerocast.models import InputError
from zerocast.replay.scoring.losses import BREACH_MARGIN
from zerocast.stream.targets.base import level_name

Side = Literal["long", "short"]

_VAR = re.compile(r"(?P<of>return|return_short|pnl)_var_(?P<level>\d+)")
_LOSSES: dict[str, tuple[Side, str, str]] = {
    "return": ("long", "-", "log_return"),
    "return_short": ("short", "+", "log_return"),
    "pnl": ("long", "-", "pnl"),
}
"""For each kind of VaR: its side, and the sign and the outcome that give its loss."""
_FIGURES = ("level", "loss", "var", "es")


def is_breach_sql(loss: str, var: str) -> str:
    """As in the report. It is null where the loss or the VaR is unknown."""
    return f"{loss} > {quoted(var)} * {BREACH_MARGIN!r}::DOUBLE"


def breach_schema(table: Table) -> pa.Schema:
    names = dict.fromkeys(table.names, pa.string())
    figures = dict.fromkeys(_FIGURES, pa.float64())
    return pa.schema(names | {"start": TIMESTAMP, "end": TIMESTAMP, "side": pa.string()} | figures)


def breach_view(rows: Rows, level: float | None, side: Side | None) -> View:
    """A row for each breach of each VaR that the table has, or of one level or side.

    Raises:
        InputError: The table has VaRs, but none of this level.
    """
    matches = [match for name in schema_of(rows).names if (match := _VAR.fullmatch(name))]
    if level is not None and matches:
        levels = sorted({f"0.{match['level']}" for match in matches})
        matches = [match for match in matches if match["level"] == level_name(level)]
        if not matches:
            raise InputError(f"level must be one of {', '.join(levels)}, not {level}")
    keys = (*rows.table.names, "start", "end")
    key = ", ".join(map(quoted, keys))
    none = ", ".join(f"NULL::DOUBLE AS {name}" for name in _FIGURES)
    selects = [f"SELECT {key}, '' AS side, {none} FROM source WHERE false"]
    reads = list(keys)
    for match in matches:
        own_side, sign, outcome = _LOSSES[match["of"]]
        var, es = match[0], match[0].replace("_var_", "_es_")
        if side in (None, own_side):
            reads += [outcome, var, es]
            selects.append(
                f"SELECT {key}, '{own_side}', '0.{match['level']}'::DOUBLE, {sign}{outcome}, "
                f"{var}, {es} FROM source WHERE {is_breach_sql(sign + outcome, var)}"
            )
    return View(" UNION ALL ".join(selects), (*rows.table.names, "side", "level"), tuple(reads))
