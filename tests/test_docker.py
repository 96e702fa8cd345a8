"""What can be checked of the container's files without a Docker engine."""

import re
import tomllib

import yaml
from helpers import ROOT
from manual import blocks_in

from zerocast.adapters.cli import main
from zerocast.adapters.http.access import TOKEN_VARIABLE


def test_the_image_is_given_all_that_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", project["project"]["readme"], *project["project"]["license-files"]}
    needed |= set(project["tool"]["setuptools"]["package-dir"].values())
    copies = re.findall(r"^COPY (?!--)(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert set(" ".join(copies).split()) == needed
    assert set(re.findall(r"!(\S+)", (ROOT / ".dockerignore").read_text())) == needed


def test_the_compose_files_command_passes_the_check(tmp_path, monkeypatch, capsys):
    service = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["zerocast"]
    (settings,) = blocks_in(ROOT / "docs/how-to/docker.md", "toml")
    (tmp_path / "zerocast.toml").write_text(settings)
    command, *options = service["command"]
    options = [re.sub("/etc/zerocast|/var/lib", str(tmp_path), option) for option in options]
    assert command == "live"
    assert TOKEN_VARIABLE in service["environment"]
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    assert main(["check", *options]) == 2
    assert "needs a token" in capsys.readouterr().err
    monkeypatch.setenv(TOKEN_VARIABLE, "0123456789abcdef")
    assert main(["check", *options]) == 0
