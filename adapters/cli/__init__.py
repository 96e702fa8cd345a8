"""The command line."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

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
    from zerocast.models import InputError  # Only now, since the import takes seconds.

    try:
        return importlib.import_module(f"{__name__}.{options.command}").run(options) or 0
    except InputError as error:
        return _fail(str(error))
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(cause: str) -> int:
    print(f"zerocast: error: {one_line(cause)}", file=sys.stderr)
    return _FAILED
