"""Portfolios in the settings: their files of positions, and the shards that they live in."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from zerocast.adapters.files.positions import read_positions
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved


def with_positions(
    settings: Mapping[str, Any], files: Iterable[Path], config_file: Path | None
) -> dict[str, Any]:
    """The settings, with tables in place of the files of positions.

    Args:
        settings: A portfolio's `positions` may be a path, from the folder of `config_file`.
        files: Those of `--positions`. Each replaces the positions of the portfolios that it has.
    """
    result = dict(settings)
    portfolios = settings.get("portfolios", {})
    if not _is_table_of_tables(portfolios) or not _is_table_of_tables(result.get("overrides", {})):
        return result  # `Config` says what is wrong.
    for name, table in portfolios.items():
        if isinstance(table.get("positions"), str):
            path = _beside(config_file, Path(table["positions"]).expanduser())
            _merge(result, _of_one(read_positions(path, name), name, path))
    taken: set[str] = set()
    for path in files:
        read = read_positions(path)
        if again := taken.intersection(read["portfolios"]):
            raise InputError(f"{path}: the portfolio {min(again)!r} is in another file too")
        taken.update(read["portfolios"])
        _merge(result, read)
    return result


def require_same_shards(config: Config, saved: Mapping[str, Any]) -> None:
    """Raise InputError if changed portfolios would move a symbol's state to or from this shard."""
    ours = resolved(config)
    number, shards = ours.shard
    if shards == 1:
        return
    tables = saved.get("portfolios", {})
    listings = {name: table | {"limits": {}} for name, table in tables.items()}
    theirs = resolved(Config(shard=config.shard, portfolios=listings))
    for symbol in sorted({*ours.portfolio_of, *theirs.portfolio_of}):
        if (ours.shard_of(symbol) == number) != (theirs.shard_of(symbol) == number):
            raise InputError(
                f"a portfolio's symbols share a shard, so these portfolios move {symbol!r} to "
                "another; zerocast reshard --config FILE makes the new states"
            )


def _beside(config_file: Path | None, path: Path) -> Path:
    """A path from the working directory, as other settings have, serves too."""
    beside = path if config_file is None else config_file.parent / path
    return path if path.exists() and not beside.exists() else beside


def _of_one(read: dict[str, Any], name: str, path: Path) -> dict[str, Any]:
    """What a file has of the portfolio that names it. Its only one may be called otherwise."""
    portfolios = read["portfolios"]
    if name not in portfolios and len(portfolios) > 1:
        raise InputError(f"{path}: it has several portfolios, and none is {name!r}")
    return read | {"portfolios": {name: portfolios.get(name, next(iter(portfolios.values())))}}


def _merge(settings: dict[str, Any], read: Mapping[str, Mapping[str, Any]]) -> None:
    for setting, tables in read.items():
        ours = settings.get(setting, {})
        settings[setting] = ours | {name: ours.get(name, {}) | new for name, new in tables.items()}


def _is_table_of_tables(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(each, dict) for each in value.values())
