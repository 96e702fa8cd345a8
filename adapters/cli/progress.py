"""What a user sees during a wait: a bar on a terminal, and a line now and then in a pipe."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

_SECONDS_TO_THE_FIRST_LINE = 2.0
_SECONDS_BETWEEN_LINES = 30.0

err = Console(markup=False, highlight=False, emoji=False, stderr=True)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes each further share of the work."""
    columns = (title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task(title, total=1.0)
        with _lines_in_a_pipe(lambda: f"{title}: {progress.tasks[0].percentage:.0f}%"):
            yield lambda share: progress.advance(task, share)


@contextlib.contextmanager
def waiting(text: str) -> Iterator[None]:
    """For work whose share is not known."""
    with err.status(text), _lines_in_a_pipe(lambda: text):
        yield


@contextlib.contextmanager
def _lines_in_a_pipe(line: Callable[[], str]) -> Iterator[None]:
    if err.is_terminal:
        yield
        return
    is_over = threading.Event()

    def tell() -> None:
        seconds = _SECONDS_TO_THE_FIRST_LINE
        while not is_over.wait(seconds):
            with contextlib.suppress(OSError):
                sys.stderr.write(f"{line()}\n")
            seconds = _SECONDS_BETWEEN_LINES

    teller = threading.Thread(target=tell, name="progress", daemon=True)
    teller.start()
    try:
        yield
    finally:
        is_over.set()
        teller.join()
