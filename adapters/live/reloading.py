"""What a running service takes of settings that have been read again."""

from dataclasses import fields, replace
from typing import Any

from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.models import InputError
from zerocast.stream.config.settings import resolved

_OF_THE_RUN = (
    *("key", "allowed_keys", "retention", "store_retention"),
    *("snapshot_every", "max_disk", "expire_after"),
)
"""These can be reloaded. The others are those of sockets and processes."""
_NOT_OF_THE_ENGINE = (
    *("interval", "session", "shard", "clock", "tz", "lateness", "max_jump"),
    *("regressors", "horizons", "horizon_every", "volume", "returns", "quotes"),
)
"""These cannot. The feeds were opened with them, or bars would wait while code is compiled."""


def reloaded(old: Settings, new: Settings) -> tuple[Settings, list[str]]:
    """The settings to go on with, and the names of the changed ones that wait for a restart.

    Raises:
        InputError: What can be reloaded does not go with the rest.
    """
    before, after = old.config(), new.config()
    of_engine = [
        name for name in _NOT_OF_THE_ENGINE if getattr(before, name) != getattr(after, name)
    ]
    if not set(resolved(after).models) <= set(resolved(before).models):
        of_engine += ["overrides"] if before.overrides != after.overrides else []
    of_run = [
        field.name
        for field in fields(RunSettings)
        if field.name not in _OF_THE_RUN
        and getattr(old.run, field.name) != getattr(new.run, field.name)
    ]
    settings = replace(
        new,
        run=replace(new.run, **{name: getattr(old.run, name) for name in of_run}),
        engine=_keeping(of_engine, old.engine, new.engine),
    )
    try:
        settings.config()
    except InputError as error:
        raise InputError(f"{', '.join(of_engine)} can change only at a restart; {error}") from None
    return settings, [*of_engine, *of_run]


def _keeping(names: list[str], old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    kept = {name: old[name] for name in names if name in old}
    return {name: value for name, value in new.items() if name not in names} | kept
