"""Outputs are written under another name and take their own only when all of them are whole."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...errors import OutputError
from ..disk import discard

_PREFIX = ".lrtdahl-draft-"


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turns the system's refusal into a sentence about `target`."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise OutputError(f"{target} cannot be written because the disk is full.") from None
        raise OutputError(f"{target} cannot be written: {error.strerror}.") from None


class Drafts:
    """The drafts of one run. Whatever is not published is removed when `stack` closes."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._moves: list[tuple[Path, Path]] = []
        self._claimed: dict[int, int] = {}

    def add(self, target: Path, companions: Mapping[str, Path], size: int = 0) -> Path:
        """Where to write `target`, of `size` bytes. A companion goes to that path with its ending added."""
        with writing(target):
            if not target.parent.is_dir():
                raise OutputError(f"{target} cannot be written because its folder does not exist.")
            for path in (target, *companions.values()):
                if path.exists() and not path.is_file():
                    raise OutputError(f"{path} cannot be replaced because it is not a file.")
                if path.exists() and not os.access(path, os.W_OK):
                    raise OutputError(f"{path} cannot be replaced because it is read-only.")
            _sweep(target.parent)
            self._claim(target, size)
            draft = self._stack.enter_context(_draft_folder(target.parent)) / "draft"
        self._moves += [(Path(f"{draft}{ending}"), path) for ending, path in companions.items()]
        self._moves.append((draft, target))
        return draft

    def publish(self) -> None:
        """Gives every draft its name, and removes old companions that have no draft. All or nothing."""
        with ExitStack() as undo:
            for draft, target in self._moves:
                with writing(target):
                    _replace(draft, target, undo)
            undo.pop_all()

    def _claim(self, target: Path, size: int) -> None:
        device = target.parent.stat().st_dev
        needed = self._claimed[device] = self._claimed.get(device, 0) + size
        usage = shutil.disk_usage(target.parent)
        if usage.total and usage.free < needed:  # some shares report no size at all
            raise OutputError(
                f"The disk is too full for {target}: the outputs need {needed / 2**20:,.1f} MB "
                f"and {usage.free / 2**20:,.1f} MB are free."
            )


def _replace(draft: Path, target: Path, undo: ExitStack) -> None:
    if target.exists():
        earlier = Path(f"{draft}.earlier")
        try:
            os.link(target, earlier)  # the name is never without a whole file, even if the process is killed here
        except OSError:
            os.replace(target, earlier)
        undo.callback(_quietly, os.replace, earlier, target)
    else:
        undo.callback(_quietly, os.unlink, target)
    if draft.exists():
        os.replace(draft, target)
    else:
        target.unlink(missing_ok=True)


def _quietly(action: Any, *paths: Path) -> None:
    with suppress(OSError):
        action(*paths)


@contextmanager
def _draft_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder that stays locked while its run lives."""
    # Not mkdtemp: on Windows its files would stay unreadable to other users after they are moved.
    folder = parent / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        with open(folder / "lock", "wb", buffering=0) as lock:
            if _try_lock(lock):
                lock.write(b"1")
            yield folder
    finally:
        with ExitStack() as held:
            # While a file is open its name goes at once, and its space later.
            for path in folder.glob("draft*") if os.name == "posix" else ():
                with suppress(OSError):
                    held.callback(discard, open(path, "rb", buffering=0))  # noqa: SIM115
            shutil.rmtree(folder, ignore_errors=True)


def _sweep(parent: Path) -> None:
    """Removes the drafts of runs that were killed."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            with open(folder / "lock", "r+b", buffering=0) as lock:
                abandoned = os.fstat(lock.fileno()).st_size and _try_lock(lock)
            if abandoned:
                shutil.rmtree(folder)


def _try_lock(file: Any) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
