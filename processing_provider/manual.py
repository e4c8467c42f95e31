"""The manual as pages that a browser shows, for the Help button of the toolbox's dialogs."""

from __future__ import annotations

import re
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingUtils
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QTextDocument

_DOCS = Path(__file__).resolve().parent.parent / "docs"
_STYLE = (
    "<meta charset='utf-8'><style>body { max-width: 60em; margin: 2em auto; line-height: 1.4; }"
    "img { max-width: 100%; }"
    "p { margin: 0.5em 0 !important; } table { border-collapse: collapse; } td { padding: 0 0.5em; }</style></head>"
)


def help_url() -> str:
    """Few systems have a program for Markdown, so the pages are turned into HTML in Processing's temporary folder."""
    page = _DOCS / "usage.md"
    if QgsApplication.platform() != "qgis_process" and hasattr(QTextDocument, "setMarkdown"):
        folder = Path(QgsProcessingUtils.tempFolder(), "lrtdahl-manual")
        try:
            if not (folder / "usage.html").exists():
                folder.mkdir(exist_ok=True)
                for source in sorted(_DOCS.glob("*.md")):
                    (folder / f"{source.stem}.html").write_text(_as_html(source), encoding="utf-8")
            page = folder / "usage.html"
        except OSError:
            page = _DOCS / "usage.md"
    return str(QUrl.fromLocalFile(str(page)).toString(QUrl.ComponentFormattingOption.FullyEncoded))


def _as_html(source: Path) -> str:
    text = re.sub(r"\]\((\w+)\.md\b", r"](\1.html", source.read_text(encoding="utf-8"))
    text = re.sub(r"\]\((\w+\.png)\)", lambda link: f"](<{(_DOCS / link[1]).as_uri()}>)", text)
    document = QTextDocument()
    document.setMarkdown(text)

    def anchored(heading: re.Match[str]) -> str:
        words = re.sub(r"<[^>]*>|&\w+;|[^\w\s<-]", "", heading[2]).lower().split()
        return f'<h{heading[1][0]} id="{"-".join(words)}">{heading[2]}</h'

    return re.sub(r"<h([1-6][^>]*)>(.*?)</h", anchored, document.toHtml()).replace("</head>", _STYLE, 1)
