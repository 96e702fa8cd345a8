"""What a user sees during a wait."""

import time

from zerocast.adapters.cli import main, progress


def test_a_short_wait_says_nothing_in_a_pipe(capsys):
    with progress.progress_bar("Reading") as advance:
        advance(1.0)
    assert capsys.readouterr().err == ""


def test_a_long_wait_gives_a_line_in_a_pipe(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_TO_THE_FIRST_LINE", 0.01)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    said, deadline = "", time.monotonic() + 30
    with progress.progress_bar("Reading") as advance:
        advance(0.25)
        while "Reading: 25%\n" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert said.endswith("Reading: 25%\n")


def test_compile_says_so_if_nothing_could_be_kept(capsys, monkeypatch):
    monkeypatch.setattr("zerocast.adapters.cli.compile.can_keep_code", lambda: False)
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
