"""The copied command, typed into this system's real shell. It is not under ui/ because it needs no QGIS."""

import json
import os
import subprocess
import sys

import pytest

from lrtdahl.ui.shell import command_line, launcher

VALUES = [
    r"C:\R&D\a.tif",
    r"C:\my scenes (2024)\a^b,c;d=e!.tif",
    r"C:\50% cloud\%OS%\100%.tif",
    "C:\\%OS%\\",
    r'NETCDF:"C:\R&D\my scene.nc":radiance',
    'one " quote & more',
    "it's $HOME `pwd` *.tif",
    "1,2,3,4 [EPSG:32633]",
    "sc\u00e8ne.tif",
]


@pytest.mark.parametrize("value", VALUES)
def test_the_program_gets_each_word_as_it_is(tmp_path, value):
    words = ["run", "lrtdahl:denoise", "--", f"INPUT={value}", r"OUTPUT=C:\a & b\c.tif", "RANK=3"]
    (tmp_path / "show.py").write_text("import json, sys; json.dump(sys.argv[1:], open('words.json', 'w'))")
    if os.name == "nt":
        # OSGeo4W's launcher hands its arguments on in this way.
        (tmp_path / "launch.bat").write_text(f'@echo off\n"{sys.executable}" show.py %*\n')
        # Wine's cmd looks for variables a second time in what %* stands for, so percent signs go past the batch file.
        program = [sys.executable, "show.py"] if "%" in value else ["launch.bat"]
        shell = f'cmd /s /c "{command_line([*program, *words])}"'
    else:
        shell = ["sh", "-c", command_line([sys.executable, "show.py", *words])]
    subprocess.run(shell, cwd=tmp_path, input=b"", capture_output=True, check=True)
    assert json.loads((tmp_path / "words.json").read_text()) == words


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"A=C:\plain\a.tif", r"A=C:\plain\a.tif"),
        (r"A=C:\R&D\a.tif", r'"A=C:\R&D\a.tif"'),
        (r"A=C:\%OS%.tif", r'"A=C:\\"%"OS"%".tif"'),
        ('A=NETCDF:"R&D 1.nc":x', r'"A=NETCDF:\"R"&"D 1.nc\":x"'),
    ],
)
def test_cmd_never_sees_a_bare_ampersand_or_a_variable(word, typed):
    assert command_line([word], "win32") == typed


def test_the_launcher_is_the_one_of_this_installation(tmp_path):
    prefix = tmp_path / "apps" / "qgis-ltr"
    assert {launcher(prefix, tmp_path, platform) for platform in ("win32", "darwin")} == {"qgis_process"}
    (tmp_path / "bin").mkdir()
    for name in ("qgis_process-qgis.bat", "qgis_process-qgis-ltr.bat", "qgis_process"):
        (tmp_path / "bin" / name).touch()
    assert launcher(prefix, tmp_path, "win32") == "qgis_process-qgis-ltr.bat"
    assert launcher(prefix, tmp_path, "darwin") == str(tmp_path / "bin" / "qgis_process")
    assert launcher(prefix, tmp_path, "linux") == "qgis_process"
