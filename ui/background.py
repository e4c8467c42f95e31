"""Work in QGIS's task manager, followed through signals on the main thread."""

from __future__ import annotations

import time
import traceback
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsProcessingFeedback, QgsTask
from qgis.PyQt.QtCore import QCoreApplication, QObject, pyqtSignal

from ..core.errors import Cancelled, LrtdahlError
from ..core.progress import Progress
from ..processing_provider.base import plain_message
from ..processing_provider.dependencies import preload
from ..processing_provider.feedback import QgisFeedback
from ..processing_provider.identity import NAME


class Messages(QgsProcessingFeedback):
    """Keeps what one task says, and passes it on to QGIS's log."""

    stage_changed = pyqtSignal(str)

    def __init__(self, title: str = "") -> None:
        super().__init__(False)
        self.title = title
        self.stage = ""
        self.error = ""
        self.warnings: list[str] = []

    @property
    def caption(self) -> str:
        return f"{self.title}: {self.stage}" if self.stage else self.title

    def setProgressText(self, text: str) -> None:
        self.stage = text
        self.stage_changed.emit(text)

    def pushInfo(self, text: str) -> None:
        QgsMessageLog.logMessage(text, NAME, Qgis.MessageLevel.Info, False)

    def pushDebugInfo(self, text: str) -> None:
        QgsMessageLog.logMessage(text, NAME, Qgis.MessageLevel.Critical, False)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)
        QgsMessageLog.logMessage(text, NAME, Qgis.MessageLevel.Warning, False)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.error = self.error or text.strip()


class Background(QObject):
    """Runs one kind of task. A newer task cancels the one before it, whose outcome is dropped."""

    progressed = pyqtSignal()
    succeeded = pyqtSignal(object)
    failed = pyqtSignal(str)
    cancelled = pyqtSignal()
    busy_changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.messages = Messages()
        self._current: QgsTask | None = None
        # A task that Python lets go of never ends, and takes down what it still uses.
        self._alive: dict[QgsTask, tuple[Any, ...]] = {}

    @property
    def busy(self) -> bool:
        return self._current is not None

    def cancel(self) -> None:
        if self._current is not None:
            self._current.cancel()
            self.progressed.emit()

    def abandon(self) -> None:
        """Cancels, and drops the outcome even if the task gets to finish."""
        task, self._current = self._current, None
        if task is not None:
            task.cancel()
            self.busy_changed.emit()

    def shut_down(self) -> None:
        """Returns when no task is left. Only the tasks' own events are handled, as QGIS may be half closed."""
        self.abandon()
        while self._alive:
            QCoreApplication.sendPostedEvents(next(iter(self._alive)))
            time.sleep(0.005)

    def _submit(self, task: QgsTask, messages: Messages, outcome: Callable[[], Any]) -> None:
        self.abandon()
        self._current, self.messages = task, messages
        self._alive[task] = (messages, outcome)
        messages.progressChanged.connect(self._on_progress)
        messages.stage_changed.connect(self._on_progress)
        task.statusChanged.connect(lambda: self._on_status(task, messages))
        task.taskCompleted.connect(lambda: self._on_end(task, True))
        task.taskTerminated.connect(lambda: self._on_end(task, False))
        self.busy_changed.emit()
        QgsApplication.taskManager().addTask(task)

    def _on_progress(self) -> None:
        if self._current is not None:
            self._current.setDescription(f"{NAME}, {self.messages.caption}")
            self.progressed.emit()

    def _on_status(self, task: QgsTask, messages: Messages) -> None:
        """QGIS announces an ended task by its description, which should by then name no stage."""
        # A signal from the task's thread can arrive after the task is gone.
        if task in self._alive:
            task.setDescription(f"{NAME}, {messages.title}")

    def _on_end(self, task: QgsTask, completed: bool) -> None:
        if task not in self._alive:
            return
        messages, outcome = self._alive.pop(task)
        if task is not self._current:
            return
        self._current = None
        if completed:
            self.succeeded.emit(outcome())
        elif messages.isCanceled():
            self.cancelled.emit()
        else:
            self.failed.emit(messages.error)
        self.busy_changed.emit()


class _Call(QgsTask):
    def __init__(self, function: Callable[[Progress], Any], messages: Messages) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        # From QGIS 3.26 on, a task can end without a desktop notification.
        super().__init__(messages.title, flags | getattr(QgsTask.Flag, "Silent", QgsTask.Flag.CanCancel))
        self.result: Any = None
        self._function, self._messages = function, messages
        messages.progressChanged.connect(self.setProgress)

    def cancel(self) -> None:
        self._messages.cancel()
        super().cancel()

    def run(self) -> bool:
        try:
            preload()
            self.result = self._function(Progress(QgisFeedback(self._messages)))
        except Cancelled:
            return False
        except Exception as error:
            if not isinstance(error, LrtdahlError):
                self._messages.pushDebugInfo(traceback.format_exc())
            self._messages.reportError(plain_message(error))
            return False
        return True


class Calculation(Background):
    """Calls a function of the core that writes no file."""

    def start(self, title: str, function: Callable[[Progress], Any]) -> None:
        messages = Messages(title)
        task = _Call(function, messages)
        self._submit(task, messages, lambda: task.result)
