"""The project as a user meets it: installed, imported and documented."""

import doctest
import importlib
import pkgutil
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, assert_sound

from zerocast.adapters.settings.options import RunSettings, Settings
from zerocast.stream import Config

PACKAGES = [f"zerocast.{name}" for name in ("models", "stream", "replay", "adapters")]
PUBLIC = [*PACKAGES, "zerocast.models.diagnostics"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_the_manuals_examples_run(page, tmp_path):
    # In a file and a process of its own, because a page may define a model.
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    result = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "example.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


def test_the_manuals_configurations_load_and_its_links_lead_somewhere(tmp_path):
    examples = [text for page in PAGES for text in blocks(page, "toml")]
    assert examples
    for text in examples:
        (tmp_path / "example.toml").write_text(text)
        assert (
            Settings.read(tmp_path / "example.toml", {}).engine.keys() <= tomllib.loads(text).keys()
        )
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_manual_names_every_setting_and_every_public_name():
    settings = (ROOT / "docs/reference/settings.md").read_text()
    for name in [*Config.__dataclass_fields__, *RunSettings.__dataclass_fields__]:
        assert f"`{name}`" in settings
    reference = (ROOT / "docs/reference/python.md").read_text()
    for package in map(importlib.import_module, PUBLIC):
        (row,) = re.findall(rf"^\| `{package.__name__}` \|(.*)", reference, re.MULTILINE)
        assert sorted(re.findall(r"`(\w+)`", row)) == sorted(package.__all__)
        assert all(hasattr(package, name) for name in package.__all__)


def test_the_demo_runs_from_a_git_url_beside_a_users_own_models_py(tmp_path):
    def run(*command, cwd=tmp_path):
        result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    repository, home = tmp_path / "repository", tmp_path / "home"
    ignored = shutil.ignore_patterns(".*", "build", "out", "__pycache__", "*.egg-info")
    shutil.copytree(ROOT, repository, ignore=ignored)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *arguments, cwd=repository)
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", f"git+{repository.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    for package in PACKAGES:
        for source in (repository / package.split(".")[1]).rglob("*.*"):
            assert f"zerocast/{source.relative_to(repository).as_posix()}" in packed

    venv.create(home)
    run(*pip, "--python", home / "bin/python", "install", "--no-deps", wheel)
    # The dependencies come from this environment. A plain path does not run its editable install.
    site = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "models.py").write_text("raise SystemExit('the wrong models were imported')")
    # One model is enough here, and takes a third of the time to compile.
    (tmp_path / "quick.toml").write_text("volume = false\nquotes = false")
    run(home / "bin/zerocast", "demo", "--out", "out", "--config", "quick.toml")
    assert list((site / "zerocast").rglob("*.nbi"))
    forecasts = pd.read_parquet(tmp_path / "out/forecasts.parquet")
    assert len(forecasts) > 1000
    assert_sound(forecasts)
