"""Opening rasters that come as one file a band."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Callable

from ..pixels import DatasetPixels
from ..scene import Scene
from .dataset_input import open_dataset
from .plain import open_plain
from .request import Request
from .stacking import vrt_scene


def stacked(request: Request, members: Sequence[Request], opener: Callable[[Request], Scene] = open_plain) -> Scene:
    """The bands of all members, in this order. A lone band without a name gets that of its file."""
    scenes = []
    for member in members:
        request.progress.check()
        # Hundreds of files cannot all stay open, and need not where GDAL can open them again.
        with ExitStack() as briefly:
            scene = opener(replace(member, stack=briefly))
            if scene.dataset:
                reopen, numbers = partial(open_dataset, scene.dataset, scene.name), range(1, len(scene.bands) + 1)
                pixels = DatasetPixels(scene.name, reopen, numbers, scene.pixels.layout)
                scene = replace(scene, pixels=request.stack.enter_context(closing(pixels)))
            else:
                request.stack.push(briefly.pop_all())
        if len(scene.bands) == 1 and not scene.bands[0].name:
            scene = replace(scene, bands=(replace(scene.bands[0], name=os.path.splitext(scene.name)[0]),))
        scenes.append(scene)
    return vrt_scene(request, scenes)
