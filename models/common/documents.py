"""Fits and filters as versioned JSON."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from zerocast.models.common.errors import InputError

FORMAT_VERSION = 1
_Content = TypeVar("_Content")


def write_document(kind: str, content: Mapping[str, object]) -> str:
    """The content as JSON, behind the keys `format` and `format_version`."""
    document = {"format": f"zerocast.{kind}", "format_version": FORMAT_VERSION, **content}
    return json.dumps(document, allow_nan=False)


def read_document(
    kind: str, text: str | bytes, build: Callable[[dict[str, Any]], _Content]
) -> _Content:
    """Check a document's kind and version, and build something from its content.

    Raises:
        InputError: The text is no such document, whatever is wrong with it.
    """
    try:
        content = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if content["format"] != f"zerocast.{kind}":
            raise InputError(f"this is not a {kind}, but {content['format']!r}")
        version = content["format_version"]
        if version != FORMAT_VERSION:
            raise InputError(f"this {kind} has format version {version!r}; upgrade zerocast")
        del content["format"], content["format_version"]
        return build(content)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"this is not a saved {kind}: {type(error).__name__}: {error}") from None


def require_keys(what: str, stored: object, keys: Collection[str]) -> None:
    """Raise InputError unless something stored is a table with just these keys."""
    if not isinstance(stored, Mapping):
        raise InputError(f"this is not a saved {what}: it is no table")
    absent = [key for key in keys if key not in stored]
    if absent:
        raise InputError(f"this is not a saved {what}: it lacks {absent[0]!r}")
    if len(stored) > len(keys):
        unknown = next(key for key in stored if key not in keys)
        raise InputError(f"this saved {what} has the unknown key {unknown!r}; upgrade zerocast")
