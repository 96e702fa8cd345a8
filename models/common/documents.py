"""Fits and filters as versioned JSON."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from zerocast.models.common.errors import InputError

FORMAT_VERSION = 1
_Content = TypeVar("_Content")


def write_document(kind: str, content: dict[str, Any]) -> str:
    head = {"format": f"zerocast.{kind}", "format_version": FORMAT_VERSION}
    return json.dumps(head | content, allow_nan=False)


def read_document(kind: str, text: str | bytes, build: Callable[[Any], _Content]) -> _Content:
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if document["format"] != f"zerocast.{kind}":
            raise InputError(f"this is not a {kind}, but {document['format']!r}")
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise InputError(f"this {kind} has format version {version!r}; upgrade zerocast")
        return build(document)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"this is not a saved {kind}: {type(error).__name__}: {error}") from None
