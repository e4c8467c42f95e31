"""The manual that comes in the zip, in a window of its own."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtWidgets import QTextBrowser, QWidget

from ..processing_provider.identity import tr

_PAGE = Path(__file__).resolve().parent.parent / "docs" / "usage.md"


def show_help(parent: QWidget) -> None:
    browser = QTextBrowser(parent)
    browser.setWindowFlag(Qt.WindowType.Window)
    browser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    browser.setWindowTitle(tr("LRTDAHL help"))
    browser.setOpenExternalLinks(True)
    browser.setSource(QUrl.fromLocalFile(str(_PAGE)))
    browser.resize(parent.width() + 50, parent.height())
    browser.show()
