"""The zip as a user gets it: installed in a profile of its own, and run by QGIS's own programs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ARCHIVE = ROOT / "dist" / "lrtdahl.zip"
# On Debian 12 only the program behind the launcher works (QGIS issue 57683).
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")

_PROFILE_SETTINGS = """\
[PythonPlugins]
lrtdahl=true
processing=true

[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true

[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
news-feed\\disabled=true

[qgis]
checkVersion=false
"""


class RunFailed(Exception):
    """qgis_process ended with an error. The text is all that it printed."""


def package(*arguments):
    """Runs the script behind `make zip` and `make install`."""
    command = [sys.executable, ROOT / "scripts" / "package.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


class InstalledPlugin:
    """`InstalledPlugin(folder).run("denoise", INPUT=..., OUTPUT=...)`. All that QGIS writes stays in `folder`."""

    def __init__(self, folder, archive=ARCHIVE):
        self.folder = Path(folder).resolve()
        self.profile = self.folder / "profiles" / "default"
        self.plugin = self.profile / "python" / "plugins" / "lrtdahl"
        self.temporary = self.folder / "temporary"
        self.temporary.mkdir(mode=0o700, parents=True, exist_ok=True)
        installed = package("--archive", archive, "install", self.profile)
        if installed.returncode:
            raise RunFailed(installed.stderr)
        (self.profile / "QGIS").mkdir(exist_ok=True)
        for version in (3, 4):
            (self.profile / "QGIS" / f"QGIS{version}.ini").write_text(_PROFILE_SETTINGS)

        # With neither the virtual environment nor the user's packages in sight, only the zip can supply TensorLy.
        inherited = {key: value for key, value in os.environ.items() if key.startswith(("OPENBLAS", "GDAL_"))}
        self.environment = inherited | {
            "PATH": os.pathsep.join([str(Path(QGIS_PROCESS or "/usr/bin/qgis").parent), os.defpath]),
            "HOME": str(self.folder),
            "TMPDIR": str(self.temporary),
            "XDG_RUNTIME_DIR": str(self.temporary),
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            "QT_QPA_PLATFORM": "offscreen",
            "LANG": "C.UTF-8",
        }

    def command(self, algorithm, **parameters):
        """The command line, to run with `env=self.environment`. `algorithm` is a short name or a model's path."""
        name = str(algorithm) if isinstance(algorithm, Path) else f"lrtdahl:{algorithm}"
        return [QGIS_PROCESS, "--json", "run", name, "--", *(f"{key}={value}" for key, value in parameters.items())]

    def execute(self, command):
        """What `command` printed. Raises `RunFailed` if it failed."""
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise RunFailed(done.stdout + done.stderr)
        return done.stdout

    def run(self, algorithm, **parameters):
        """The algorithm's outputs by name."""
        return results_in(self.execute(self.command(algorithm, **parameters)))


def results_in(printed):
    """The outputs in what `qgis_process --json run` printed."""
    report, _ = json.JSONDecoder().raw_decode(printed, printed.index("{"))
    return report["results"]
