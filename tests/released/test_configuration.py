"""The release's configuration files mean what they meant."""

import pytest
from released.readings import FIXTURES, assert_holds, load, replay_with

from zerocast.adapters.cli import main

RELEASED = load("config.json")


@pytest.mark.parametrize("name", RELEASED)
def test_a_file_gives_the_same_settings(name, tmp_path):
    assert_holds(replay_with(FIXTURES / "config" / name, tmp_path), RELEASED[name])


@pytest.mark.parametrize("text", ["intervall = '1s'", "[volume]\ntype = 'mem'\nintervall = 1"])
def test_an_unknown_key_is_refused(text, tmp_path, capsys):
    (tmp_path / "config.toml").write_text(text)
    options = ["--config", str(tmp_path / "config.toml"), "--out", str(tmp_path)]
    assert main(["replay", str(FIXTURES / "config" / "service.csv"), *options]) == 2
    assert "intervall" in capsys.readouterr().err
