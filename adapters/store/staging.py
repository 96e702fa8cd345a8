"""Results are made in a scratch folder, so that a run which fails leaves earlier ones alone."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from zerocast.adapters.store.atomic import sync_folder
from zerocast.models import StorageError

_SCRATCH = ".unfinished"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty scratch folder inside `folder`, which is removed at the end.

    Raises:
        StorageError: The disk is full or read-only, at any time within the block.
    """
    scratch = folder.absolute() / _SCRATCH
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        scratch.mkdir()
        yield scratch
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        cause = os.strerror(error.errno)
        raise StorageError(f"cannot write the results to {folder}: {cause}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def publish(files: Iterable[Path], folder: Path) -> None:
    """Move finished files into `folder`, once the bytes of all are on the disk."""
    files = list(files)
    for path in files:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        path.replace(folder / path.name)
    sync_folder(folder)
