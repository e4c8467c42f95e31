"""Where the blocks of an uncompressed TIFF lie. GDAL tells this one block a call, and a scene has 100,000 of them."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

_BITS, _COMPRESSION, _STRIP_OFFSETS, _STRIP_SIZES, _TILE_OFFSETS, _TILE_SIZES = 258, 259, 273, 279, 324, 325
_INTEGERS = {3: "u2", 4: "u4", 16: "u8"}


def plane_starts(file: Any, planes: int, plane_bytes: int, itemsize: int) -> tuple[list[int], str] | None:
    """The offset of each plane of the first image, and the byte order, "<" or ">".

    None unless the blocks of each plane are uncompressed and follow one another without a gap.
    """
    try:
        order, tags = _first_directory(file)
        offsets = tags.get(_TILE_OFFSETS, tags.get(_STRIP_OFFSETS, np.empty(0))).reshape(planes, -1)
        sizes = tags.get(_TILE_SIZES, tags.get(_STRIP_SIZES, np.empty(0))).reshape(offsets.shape)
        plain = tags[_COMPRESSION][0] == 1 and (tags[_BITS] == 8 * itemsize).all()
    except (KeyError, IndexError, ValueError, OverflowError, struct.error):
        return None
    unbroken = (offsets[:, 1:] == offsets[:, :-1] + sizes[:, :-1]).all() and (sizes[:, :-1] == sizes[:, :1]).all()
    # The last strip may be padded to the size of the others.
    spare = sizes.sum(axis=1) - plane_bytes
    if not (plain and unbroken and offsets.size and ((spare >= 0) & (spare < sizes[:, 0])).all()):
        return None
    return [int(offset) for offset in offsets[:, 0]], order


def _first_directory(file: Any) -> tuple[str, dict[int, np.ndarray]]:
    file_size = file.seek(0, 2)
    file.seek(0)
    head = file.read(16)
    order = {b"II": "<", b"MM": ">"}[head[:2]]
    big = struct.unpack_from(f"{order}H", head, 2)[0] == 43
    pointer, counter = (struct.Struct(order + code) for code in ("QQ" if big else "IH"))
    entry = struct.Struct(f"{order}HHQ8s" if big else f"{order}HHI4s")
    file.seek(pointer.unpack_from(head, pointer.size)[0])
    (entries,) = counter.unpack(file.read(counter.size))
    tags = {}
    for tag, kind, count, value in entry.iter_unpack(file.read(min(entries, 0xFFFF) * entry.size)):
        if tag in (_BITS, _COMPRESSION, _STRIP_OFFSETS, _STRIP_SIZES, _TILE_OFFSETS, _TILE_SIZES):
            dtype = np.dtype(order + _INTEGERS[kind])
            if count * dtype.itemsize > pointer.size:
                file.seek(pointer.unpack(value)[0])
                value = file.read(min(count * dtype.itemsize, file_size))
            tags[tag] = np.frombuffer(value, dtype, count).astype(np.int64)
    return order, tags
