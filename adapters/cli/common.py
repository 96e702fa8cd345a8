"""What the commands share."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Iterator

from rich.console import Console

from zerocast.adapters.cli.progress import waiting
from zerocast.adapters.files.dataset import Dataset
from zerocast.adapters.files.regressors import open_regressors
from zerocast.adapters.parallel.compilation import compile_models
from zerocast.adapters.settings.options import Settings
from zerocast.adapters.text import one_line
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved
from zerocast.stream.market.regressor_values import NO_REGRESSORS, RegressorValues
from zerocast.stream.market.session import ALWAYS
from zerocast.stream.market.times import duration_text
from zerocast.stream.parsing.regressors import RegressorTable

# With markup off, a symbol such as [bold] is shown as it is.
out = Console(markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    """Print one line, in which a user's text cannot act on the terminal."""
    out.print(one_line(text), soft_wrap=True)


def read_settings(options: argparse.Namespace) -> Settings:
    """Those of the `--config` file, overruled by the other options."""
    return Settings.read(options.config, vars(options))


def read_settings_and_regressors(
    options: argparse.Namespace,
) -> tuple[Settings, RegressorTable | None]:
    """Unless the settings declare the regressors, they are those that `--regressors` has."""
    if options.regressor_file is None:
        return read_settings(options), None
    table = open_regressors(options.regressor_file, options.encoding)
    return Settings.read(options.config, vars(options), {"regressors": table.names}), table


def regressor_values(table: RegressorTable | None, config: Config) -> RegressorValues:
    """Read the table's values, and print its warnings."""
    if table is None:
        return NO_REGRESSORS
    values, notes = table.values(resolved(config))
    for note in notes:
        warn(note)
    return values


def warn(text: str) -> None:
    say(f"Warning: {text}")


def with_session_of(dataset: Dataset, settings: Settings) -> Settings:
    """Take the session and interval that the files imply if none is set, and say what is read."""
    dataset.options = settings.run.reading()
    dataset.on_warning = warn
    chosen = settings.config()
    reason = ""
    if "session" not in settings.engine:
        implied = dataset.implied_session(chosen)
        settings = settings.with_defaults(session=implied or ALWAYS)
        reason = ", as the format implies" if implied else ", as no --session is given"
        dataset.session_is_assumed = not implied
    if "interval" not in settings.engine:
        length = dataset.bar_length(chosen)
        if length and resolved(chosen).interval_ns % length:
            settings = settings.with_defaults(interval=duration_text(length))
    config = settings.config()
    files = "1 file" if len(dataset.files) == 1 else f"{len(dataset.files):,} files"
    say(f"{files}, {config.interval} bars, session {config.session}{reason}")
    if others := dataset.passed_over:
        say(f"Passed over {len(others):,} other files, such as {others[0]}")
    return settings


def compile_with_notice(config: Config, processes: int = 1) -> None:
    with waiting("Loading the models. The first run compiles them, in about half a minute."):
        compile_models(config, processes)


@contextlib.contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C and SIGTERM set."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        # From a thread, because the interrupted code may hold the event's own lock.
        threading.Thread(target=stop.set).start()

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
