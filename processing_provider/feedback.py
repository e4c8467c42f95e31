"""Carries the core's progress, messages and cancelling to and from QGIS."""

from __future__ import annotations

from qgis.core import QgsProcessingFeedback

from ..core.progress import Feedback
from .identity import tr


class QgisFeedback(Feedback):
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback
        self._stage = ""

    def progress(self, fraction: float, stage: str) -> None:
        # Processing logs every text it is given, so a stage is named once.
        if stage and stage != self._stage:
            self._stage = stage
            self._feedback.setProgressText(tr(stage))
        self._feedback.setProgress(100 * fraction)

    def info(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def warning(self, message: str) -> None:
        self._feedback.pushWarning(message)

    def is_cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())
