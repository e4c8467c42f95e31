"""Choosing the lines' geometry for a scene, from the settings, the sample and, where that is too thin, the scene."""

from __future__ import annotations

import math

import numpy as np

from ...blocks import Window
from ...model.sample import Sample
from ...model.sparse.masks import Masks
from ...model.stripes import direction
from ...model.stripes.alignment import Evidence, sharpened
from ...model.stripes.detector_map import StraightLines, wrapped
from ...numerics.blas import matmul
from ...numerics.groups import Groups
from .model import Model
from .scene import Scene

_SHORTEST_LINE = 8
_LEEWAY = 1.0  # degrees around a rough angle
_EVIDENCE_PIXELS = 120_000


class LineSearch:
    """The directions in which the scene may have stripes."""

    def __init__(self, scene: Scene, sample: Sample, model: Model, masks: Masks) -> None:
        self._scene, self._sample, self._model, self._valid = scene, sample, model, masks.valid
        detail = _detail(model.destriped(sample.patch, masks), masks)
        self._mixer = direction.equaliser(detail, np.count_nonzero(masks.valid))
        self._components = direction.equalised(self._mixer, detail)

    def likely(self) -> list[StraightLines]:
        angles = direction.likely_angles(self._components, self._sample.window_count)
        return list(dict.fromkeys(self._detectors(angle) for angle in angles if self._is_long_enough(angle)))

    def axes(self) -> list[StraightLines]:
        return [self._rough(angle) for angle in (0.0, 90.0) if self._is_long_enough(angle)]

    def given(self, angle: float) -> list[StraightLines]:
        return [self._detectors(angle, is_given=True)] if self._is_long_enough(angle) else []

    def _is_long_enough(self, angle: float) -> bool:
        count = self._rough(angle).count - 1
        return min(count, self._scene.rows * self._scene.columns / count) >= _SHORTEST_LINE

    def _rough(self, angle: float) -> StraightLines:
        return StraightLines(self._scene.rows, self._scene.columns, wrapped(angle))

    def _detectors(self, angle: float, is_given: bool = False) -> StraightLines:
        """The lines at about `angle`."""
        rough = self._rough(angle)
        axis = self._rough(90.0 * round(angle / 90))
        if is_given and rough == axis:
            return axis
        is_near_axis = not is_given and abs(wrapped(angle - axis.degrees)) <= 0.5
        if is_near_axis and not self._sample.is_whole and self._holds(axis):
            return axis
        mixtures = direction.stripiest_mixtures(self._components, self._valid, self._window_lines(rough))
        if self._sample.is_whole:
            rows, columns = np.nonzero(self._valid)
            evidence = Evidence(rows, columns, matmul(mixtures, self._components[:, rows, columns]))
        else:
            evidence = self._scattered_evidence(matmul(mixtures, self._mixer))
        found = sharpened(evidence, rough, _LEEWAY / 2 if is_given else _LEEWAY, self._scene.progress)
        # A typed angle is rarely exact enough for long lines. It stands only where that makes no difference.
        drift = math.radians(abs(wrapped(found.degrees - angle))) * math.hypot(rough.rows, rough.columns)
        return sharpened(evidence, rough, 0, self._scene.progress) if is_given and drift < 0.1 else found

    def _window_lines(self, detectors: StraightLines) -> Groups:
        patch = self._sample.patch
        window = np.arange(len(self._valid))[:, None] * self._sample.window_count // len(self._valid)
        return Groups(detectors.index(patch.rows, patch.columns) * self._sample.window_count + window)

    def _holds(self, axis: StraightLines) -> bool:
        """Whether windows far apart on the same lines agree, which they do not at the slightest tilt."""
        within, across = self._window_lines(axis), axis.lines(self._sample.patch)

        def coherence(lines: Groups) -> tuple[float, float]:
            counts = lines.sums(self._valid[None])
            pairs = np.square(lines.sums(self._components)).sum(dtype=float) - own
            return float(pairs), float((counts * (counts - 1)).sum(dtype=float))

        own = np.einsum("bij,bij->b", self._components, self._components).sum(dtype=float)
        (near, near_count), (every, every_count) = coherence(within), coherence(across)
        return (every - near) * near_count > 0.5 * near * (every_count - near_count)

    def _scattered_evidence(self, mixer: np.ndarray) -> Evidence:
        """Pixels from all over the scene: only a long baseline fixes the angle well enough for long lines."""
        scene = self._scene
        share = min(_EVIDENCE_PIXELS / (scene.rows * scene.columns), 1)

        def pick(window: Window) -> tuple[np.ndarray, ...]:
            patch = scene.patch(window)
            masks = self._model.masks(patch)
            images = direction.equalised(mixer, _detail(self._model.destriped(patch, masks), masks))
            lottery = (patch.rows * math.sqrt(2) + patch.columns * (math.sqrt(5) - 1) / 2 + patch.rows**2 * math.e) % 1
            rows, columns = np.nonzero(masks.valid & (lottery < share))
            return rows + window[0].start, columns + window[1].start, images[:, rows, columns]

        stage = scene.progress.part(0, 0.1, "Finding the stripe direction")
        parts = list(scene.each_block(pick, stage))
        return Evidence(*(np.concatenate(column, -1) for column in zip(*parts)))


def _detail(whitened: np.ndarray, masks: Masks) -> np.ndarray:
    return direction.fine_detail(whitened, None if masks.missing is None else ~masks.missing)
