"""Files that are replaced whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only once the bytes are on disk."""
    with writing_beside(path) as file:
        yield file
    put_in_place(path)


@contextlib.contextmanager
def writing_beside(path: Path) -> Iterator[BinaryIO]:
    """Write a hidden file that `put_in_place` later renames to `path`. An error removes it."""
    try:
        with _partial(path).open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        _partial(path).unlink(missing_ok=True)
        raise


def put_in_place(path: Path) -> None:
    """Let what `writing_beside` wrote take the place of `path`."""
    _partial(path).replace(path)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """A new name is durable only once its folder is."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")
