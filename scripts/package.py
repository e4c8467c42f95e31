"""Builds the plugin's zip with its libraries inside it, and installs that zip into a QGIS profile."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from bundle import bundled_files

ROOT = Path(__file__).resolve().parent.parent
ARCHIVE = ROOT / "dist" / "lrtdahl.zip"
SHIPPED_FILES = ("__init__.py", "plugin.py", "metadata.txt", "LICENSE", "README.md")
SHIPPED_FOLDERS = ("core", "processing_provider", "ui", "docs")
SHIPPED_SUFFIXES = {".py", ".svg", ".model3", ".qm", ".md", ".png"}


def own_files() -> Iterator[tuple[str, bytes]]:
    paths = [ROOT / name for name in SHIPPED_FILES]
    for folder in SHIPPED_FOLDERS:
        paths += [path for path in (ROOT / folder).rglob("*") if path.suffix in SHIPPED_SUFFIXES]
    return ((path.relative_to(ROOT).as_posix(), path.read_bytes()) for path in paths if path.is_file())


def build(archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=archive.parent) as scratch:
        draft = Path(scratch, archive.name)
        with zipfile.ZipFile(draft, "w") as opened:
            bundled = [(f"bundled/{name}", content) for name, content in bundled_files()]
            for name, content in sorted([*own_files(), *bundled]):
                # No dates, so that the same source gives the same zip.
                entry = zipfile.ZipInfo(f"lrtdahl/{name}")
                entry.external_attr = 0o100644 << 16
                opened.writestr(entry, content, zipfile.ZIP_DEFLATED)
        os.replace(draft, archive)
    print(f"Wrote {archive} ({archive.stat().st_size // 1024} kB)")


def profile_folder(profile: str) -> Path:
    """The folder of a profile that is given by its name or by its path."""
    if Path(profile).name != profile:
        return Path(profile).expanduser()
    if sys.platform == "win32":
        data = Path(os.environ["APPDATA"])
    elif sys.platform == "darwin":
        data = Path.home() / "Library" / "Application Support"
    else:
        data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    version = "QGIS4" if (data / "QGIS" / "QGIS4").is_dir() else "QGIS3"
    return data / "QGIS" / version / "profiles" / profile


def install(archive: Path, profile: Path) -> None:
    target = profile / "python" / "plugins" / "lrtdahl"
    # Where the clone is itself the installed plugin, all it lacks is the libraries.
    part = "bundled" if target.resolve() == ROOT else ""
    if not part and (target.is_symlink() or (target / ".git").exists()):
        sys.exit(f"{target} is a link or another clone, so it was left alone. Move it away, or run make install there.")
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(archive) as opened:
        opened.extractall(scratch)
        if (target / part).exists():
            shutil.rmtree(target / part)
        shutil.copytree(Path(scratch, "lrtdahl", part), target / part)
    print(f"Installed in {target}\nRestart QGIS and tick LRTDAHL under Plugins > Manage and Install Plugins.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archive", type=Path, default=ARCHIVE)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("zip")
    commands.add_parser("install").add_argument("profile", help="a profile's name, or the path of its folder")
    arguments = parser.parse_args()
    if arguments.command == "zip":
        build(arguments.archive)
    else:
        install(arguments.archive, profile_folder(arguments.profile))


if __name__ == "__main__":
    main()
