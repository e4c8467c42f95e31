"""The version, which is written once, in metadata.txt."""

import configparser
from pathlib import Path


def version() -> str:
    plugin = configparser.ConfigParser(interpolation=None)
    plugin.read(Path(__file__).resolve().parents[1] / "metadata.txt", encoding="utf-8")
    return plugin.get("general", "version", fallback="unknown")
