"""A program that was written against the release keeps working. Additions are allowed."""

import dataclasses

import numpy as np
import pytest
from released import surface
from released.readings import load

from zerocast.adapters.cli import main
from zerocast.models import ZeroAdjustedGARCH
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Engine

RELEASED = load("surface.json")
SESSION = "10:00-10:20 UTC"


def broken_calls(released, current):
    """Why a call that fitted the released arguments might not fit the current ones."""
    old = [argument.split() for argument in released]
    new = {argument.split()[0]: argument.split()[1:] for argument in current}
    places = list(new)
    reasons = []
    for place, (name, kind, *default) in enumerate(old):
        if name not in new:
            reasons.append(f"{name} is gone")
            continue
        if new[name][0] not in (kind, "POSITIONAL_OR_KEYWORD") or (default and not new[name][1:]):
            reasons.append(f"{name} is taken differently")
        if "POSITIONAL" in kind and places.index(name) != place:
            reasons.append(f"{name} has moved")
    for name in new.keys() - {name for name, *_ in old}:
        kind, *default = new[name]
        if not default and not kind.startswith("VAR_"):
            reasons.append(f"{name} is new and required")
    return reasons


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, d=3, *, e=4, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, d=3, b=1, *, c=2: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_the_comparison_tells_additions_from_breaks(function, is_broken):
    released = surface.arguments(lambda a, b=1, *, c=2: 0)
    assert bool(broken_calls(released, surface.arguments(function))) == is_broken


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_keeps_its_arguments_and_members(name):
    public = surface.public_names()
    released = RELEASED["names"][name]
    current = surface.describe(public[name], list(public.values()))
    assert not broken_calls(released["arguments"], current["arguments"])
    for part in ("bases", "fields", "members"):
        assert not set(released.get(part, ())) - set(current.get(part, ())), part
    for member, arguments in released.get("members", {}).items():
        if arguments is None:
            assert current["members"][member] is None, member
        else:
            assert not broken_calls(arguments, current["members"][member]), member


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags(command):
    assert not set(RELEASED["commands"][command]) - set(surface.flags(command))


@pytest.mark.parametrize("setting", RELEASED["run_settings"])
def test_a_setting_of_a_run_is_still_known(setting, tmp_path, capsys):
    """No setting takes this value, so the error tells a known one from an unknown one."""

    def error_of(name):
        (tmp_path / "config.toml").write_text(f"{name} = [[1]]")
        main(["status", str(tmp_path), "--config", str(tmp_path / "config.toml")])
        return capsys.readouterr().err

    unknown = "unknown setting"
    assert unknown in error_of("zzz")
    assert unknown not in error_of(setting)


def test_results_keep_their_attributes_columns_and_keys():
    ticks = simulate_ticks([Market("A")], days=1, session=SESSION, seed=1)
    result = backtest(ticks, session=SESSION)
    engine = Engine(session=SESSION)
    output = engine.feed(ticks)
    fit = ZeroAdjustedGARCH().fit(np.random.default_rng(1).normal(size=200))
    for instance in (engine, engine.config, output, output.events[0], result, fit, fit.filter()):
        released = RELEASED["attributes"][type(instance).__name__]
        assert [name for name in released if not hasattr(instance, name)] == []
    columns = RELEASED["columns"]
    assert columns["bars"].items() <= result.bars.dtypes.astype(str).to_dict().items()
    assert columns["forecasts"].items() <= result.forecasts.dtypes.astype(str).to_dict().items()
    assert not set(columns["output_bars"]) - set(output.bars)
    assert not set(columns["output_scored"]) - set(output.scored)
    assert not set(RELEASED["forecast_keys"]) - set(output.forecasts[-1])
    assert dataclasses.replace(engine.config, warmup_bars=70).warmup_bars == 70
