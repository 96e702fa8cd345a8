"""A file of the users' own regressors, in any kind of table that ticks may come in."""

from pathlib import Path

import pandas as pd

from zerocast.adapters.files.containers import members_of
from zerocast.adapters.files.delimited import Delimited
from zerocast.adapters.files.opening import open_table
from zerocast.models import InputError
from zerocast.stream.parsing.regressors import RegressorTable
from zerocast.stream.parsing.tally import Tally, Unclear


def open_regressors(path: Path, encoding: str | None = None) -> RegressorTable:
    """Read the whole file.

    Raises:
        InputError: It is not one table with a header. The message names the file.
    """
    try:
        path.stat()
        members = members_of(path)
        if len(members) != 1:
            raise InputError(f"it holds {len(members)} tables, and regressors must be in one")
        table = open_table(members[0], encoding)
        if isinstance(table, Delimited):
            table.find_header(least_known=1)  # Only the time has a usual name.
        tally = Tally(unit=table.unit)
        sample = table.sample(tally)
        if not table.header:
            raise InputError("it needs a header that names ts and each regressor")
        frame = pd.concat([sample.iloc[:0], *table.blocks(tally)])
        named = {place: name for place, name in enumerate(table.header) if name.strip()}
        frame = frame[list(named)].rename(columns=named)
        return RegressorTable(frame, table.unit, table.point_is_usual)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Unclear as error:
        raise InputError(f"{path}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
