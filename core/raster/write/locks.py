"""Files that are open elsewhere. Windows does not let them be replaced, and every system lets a reader go stale."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Callable

from ...errors import OutputError

# Other parts of this process that keep rasters open, such as QGIS's layers. Each closes these files for a while.
holders: list[Callable[[Sequence[Path]], AbstractContextManager[None]]] = []

_IN_USE = (32, 33)  # Windows's sharing and lock violations
_PATIENCE_SECONDS = 3.0  # for a map that is being drawn or a virus scanner, which let go by themselves


def check_unlocked(paths: Sequence[Path]) -> None:
    """Raises `OutputError` if one of the files is held by something that will not close it for us."""
    if any(map(is_locked, paths)):
        with released(paths):
            for path in filter(is_locked, paths):
                raise OutputError(
                    f"{path} cannot be replaced while it is open elsewhere: close it or choose another name."
                )


@contextmanager
def released(paths: Sequence[Path]) -> Iterator[None]:
    """Has the holders close these files, and gives other programs a moment to do so."""
    existing = [path for path in paths if path.exists()]
    with ExitStack() as stack:
        for holder in list(holders) if existing else ():
            stack.enter_context(holder(existing))
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while any(map(is_locked, existing)) and time.monotonic() < deadline:
            time.sleep(0.05)
        yield


def is_locked(path: Path) -> bool:
    try:
        os.rename(path, path)  # changes nothing, but needs the same access as replacing the file
    except OSError as error:
        return is_in_use(error)
    return False


def is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE
