"""Taking and giving back disk space for large files without holding up a run."""

from __future__ import annotations

import ctypes
import errno
import os
import sys
import threading
from typing import Any

from ..progress import Progress

_STEP_BYTES = 1 << 27
_FSCTL_SET_SPARSE = 0x900C4


def reserve(file: Any, size: int, progress: Progress) -> None:
    """Allocates the file's space where the system can: a full disk shows at once, and writing takes half the time."""
    mark_sparse(file)
    for offset in range(0, size if hasattr(os, "posix_fallocate") else 0, _STEP_BYTES):
        progress.check()
        try:
            os.posix_fallocate(file.fileno(), offset, min(_STEP_BYTES, size - offset))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            return


def mark_sparse(file: Any) -> bool:
    """Keeps Windows from writing zeros up to each place that is written out of order. Says whether it took the hint."""
    if sys.platform == "win32":
        import msvcrt

        handle, count = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno())), ctypes.c_ulong()
        control = ctypes.WinDLL("kernel32").DeviceIoControl
        return bool(control(handle, _FSCTL_SET_SPARSE, None, 0, None, 0, ctypes.byref(count), None))
    return False


def discard(file: Any) -> None:
    """Closes a file that has no name any more. Freeing gigabytes takes seconds, which a cancel does not wait for."""
    if not file.closed and os.fstat(file.fileno()).st_size > _STEP_BYTES:
        threading.Thread(target=file.close, name="lrtdahl-discard").start()
    else:
        file.close()
