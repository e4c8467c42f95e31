"""The plugin's name and icon, and the translation of its strings."""

from pathlib import Path

from qgis.PyQt.QtCore import QCoreApplication

NAME = "LRTDAHL"
ICON = str(Path(__file__).with_name("icon.svg"))


def tr(text: str) -> str:
    """`text` in the user's language. All strings share one context, the plugin's name."""
    return str(QCoreApplication.translate(NAME, text))
