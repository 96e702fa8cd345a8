"""A configuration file, as people's editors save it."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from zerocast.adapters.files.text import encoding_of
from zerocast.models import InputError

_UNREADABLE = "\ufffd"


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables and values.

    Raises:
        InputError: It cannot be opened, or is not TOML.
    """
    try:
        return tomllib.loads(_decoded(path.read_bytes(), path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _decoded(data: bytes, path: Path) -> str:
    codec, fallback = encoding_of(data)
    text = _with_plain_newlines(data.decode(codec, fallback))
    marked = _with_plain_newlines(data.decode(codec, "replace"))
    # The code page is a guess, which is harmless in comments.
    for line, marked_line in zip(text.split("\n"), marked.split("\n"), strict=True):
        before_the_guess = marked_line.partition(_UNREADABLE)[0]
        if line != marked_line and "#" not in before_the_guess:
            warning = f"Warning: {str(path)!r} is not UTF-8, and was read as Windows-1252"
            print(warning, file=sys.stderr)
            break
    return text


def _with_plain_newlines(text: str) -> str:
    return re.sub("\r\n?", "\n", text)
