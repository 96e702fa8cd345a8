"""The command line."""

import importlib
import io
import sys
from collections.abc import Sequence

from zerocast.adapters.cli.parser import build_parser
from zerocast.adapters.text import one_line


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A wrong input or option gives exit status 2, and one line with its cause."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack a symbol's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments)
    try:
        from zerocast.models import InputError

        try:
            return importlib.import_module(f"{__name__}.{options.command}").run(options) or 0
        except InputError as error:
            return _fail(str(error))
        except BrokenPipeError:
            return 141
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130


def _fail(cause: str) -> int:
    print(f"zerocast: error: {one_line(cause)}", file=sys.stderr)
    return 2
