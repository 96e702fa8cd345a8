"""The command line."""

import argparse
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from types import ModuleType

from zerocast.adapters.cli.parser import build_parser
from zerocast.adapters.text import one_line

_FAILED = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A wrong input or option gives exit status 2, and one line with its cause."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a symbol's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments)
    try:
        return _run(options)
    except KeyboardInterrupt:
        return _INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    """Each command is the function `run` of the module that has its name."""
    command = _imported(f"{__name__}.{options.command}")
    from zerocast.models import InputError  # Only now, since the import takes a second.

    try:
        return command.run(options) or 0
    except InputError as error:
        return _fail(str(error))
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _imported(name: str) -> ModuleType:
    """Imports make no garbage, and looking for some would take a sixth of their time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        if was_on:
            gc.enable()


def _fail(cause: str) -> int:
    print(f"zerocast: error: {one_line(cause)}", file=sys.stderr)
    return _FAILED
