"""The manual's code runs, and prints what the manual shows."""

import contextlib
import doctest
import importlib
import io
import pkgutil
import re
import shlex
import subprocess
import sys
import tomllib
import warnings
from functools import partial

import pytest
from desk import free_address
from helpers import ROOT, wait_for
from manual import PAGES, TUTORIALS, blocks, blocks_in

from zerocast.adapters.cli import main
from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.stream import Config

PACKAGES = [f"zerocast.{name}" for name in ("models", "stream", "replay", "adapters")]
PUBLIC = [*PACKAGES, "zerocast.models.diagnostics"]
EXAMPLES = [page for page in PAGES if blocks_in(page, "python") and page not in TUTORIALS]


def test_the_docstrings_examples_run():
    results = [
        doctest.testmod(importlib.import_module(module.name))
        for package in PACKAGES
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        )
    ]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_is_documented_with_an_example(package):
    module = importlib.import_module(package)
    reference = ROOT / f"docs/reference/api/{package.rpartition('.')[2]}.md"
    assert f"::: {package}\n" in reference.read_text()
    public = {name: getattr(module, name) for name in module.__all__}
    errors = [n for n, v in public.items() if isinstance(v, type) and issubclass(v, Exception)]
    bare = [name for name, value in public.items() if ">>>" not in value.__doc__]
    assert set(bare) <= set(errors)


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks_in(page, "python"))
    if page.parent.name == "developing":  # It registers new kinds, so it needs its own process.
        (tmp_path / "example.py").write_text(code)
        command = [sys.executable, "-W", "error::UserWarning", "example.py"]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
    else:
        printed(code, {})


def printed(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as text, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(code, names)
    return text.getvalue()


def succeeds(arguments):
    return main(arguments) == 0


def words(text):
    """Without the figures, whose last digits depend on the processor."""
    return re.findall(r"[A-Za-z_]{3,}", text)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
@pytest.mark.slow
def test_a_tutorial_can_be_followed(page, tmp_path, monkeypatch, spawn, capsys):
    monkeypatch.chdir(tmp_path)
    addresses = {f"tcp://127.0.0.1:{port}": free_address() for port in (5555, 5556)}
    names, output = {}, ""
    for language, text in blocks(page):
        for usual, free in addresses.items():
            text = text.replace(usual, free)
        if language == "python":
            output = printed(text, names)
        elif language == "text":
            assert words(output) == words(text)
        elif language == "console":
            command, _, shown = text.partition("\n")
            arguments = shlex.split(command.removeprefix("$ zerocast "))
            if arguments[-1] == "&":
                spawn(*arguments[:-1])
                continue
            if arguments[0] == "status":  # The service writes it once a second.
                wait_for(partial(succeeds, arguments), "a sound service")
            else:
                assert succeeds(arguments)
            assert set(words(shown)) <= set(words(capsys.readouterr().out))


def test_the_manuals_configurations_load(tmp_path):
    examples = [text for page in PAGES for text in blocks_in(page, "toml")]
    assert examples
    for text in examples:
        (tmp_path / "example.toml").write_text(text)
        settings = Settings.read(tmp_path / "example.toml", {})
        assert settings.engine.keys() <= tomllib.loads(text).keys()


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / "README.md").read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_manual_names_every_setting():
    page = (ROOT / "docs/reference/settings.md").read_text()
    names = [*Config.__dataclass_fields__, *RunSettings.__dataclass_fields__]
    assert [name for name in names if f"`{name}`" not in page] == []
