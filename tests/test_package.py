"""The project as a user installs it."""

import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, assert_sound

pytestmark = pytest.mark.slow

PACKAGES = [f"zerocast.{name}" for name in ("models", "stream", "replay", "adapters")]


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
