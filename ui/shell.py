"""Command lines for the shell of each system. No Qt here, so that the tests can run it on Windows Python."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

_CMD_SPECIAL = "&|<>^()"


def launcher(prefix: Path, programs: Path, platform: str = sys.platform) -> str:
    """What starts qgis_process for the QGIS that has this prefix, and its own program in the folder `programs`."""
    if platform == "win32":
        # OSGeo4W installs in apps/qgis or apps/qgis-ltr, and has a batch file for each on its shell's path.
        name = f"qgis_process-{prefix.name}.bat"
        if (prefix.parent.parent / "bin" / name).is_file():
            return name
    if platform == "darwin":
        # Nothing in an application bundle is on the path.
        for path in (programs / "bin" / "qgis_process", programs / "qgis_process"):
            if path.is_file():
                return str(path)
    return "qgis_process"


def command_line(words: Sequence[str], platform: str = sys.platform) -> str:
    """What to type for a program to get exactly these words: into cmd on Windows, and elsewhere into sh."""
    if platform != "win32":
        return shlex.join(words)
    quoted, out_of_step = [], False
    for word in words:
        quoted.append(_for_cmd(word, out_of_step))
        out_of_step ^= word.count('"') % 2 == 1
    return " ".join(quoted)


def _for_cmd(word: str, out_of_step: bool) -> str:
    """Protects with quotes alone, since a batch file that passes the line on would use up carets.

    The program needs quotes round spaces, and cmd round its special characters. Cmd takes an escaped quote for a
    real one, so from there to the next it is inside quotes just where the program is not: they are `out_of_step`.
    A percent sign goes outside the quotes, so that what follows it is not the name of a variable.
    """
    if word and all(letter.isalnum() or letter in "-_.:=/\\" for letter in word):
        return word
    text, inside = "", False
    for letter in word:
        wanted = not (letter == "%" or (out_of_step and letter in _CMD_SPECIAL))
        if wanted != inside:
            text, inside = _before_quote(text) + '"', wanted
        if letter == '"':
            text, out_of_step = _before_quote(text) + "\\", not out_of_step
        text += letter
    return _before_quote(text) + '"' if inside else text or '""'


def _before_quote(text: str) -> str:
    """Backslashes count as escapes only before a quote, so there they are doubled."""
    return text + "\\" * (len(text) - len(text.rstrip("\\")))
