import ast
import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
from installed_plugin import ROOT, package

from lrtdahl.core.numerics.tucker import decompose


def test_the_zip_is_what_the_plugin_repository_asks_for(archive):
    with zipfile.ZipFile(archive) as opened:
        names = opened.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(opened.read("lrtdahl/metadata.txt").decode())
        for name in names:
            if name.endswith(".py"):
                ast.parse(opened.read(name), name, feature_version=(3, 9))
    general = dict(metadata["general"])
    licences = ("LICENSE", "bundled/licences/tensorly/LICENSE.txt", "bundled/licences/threadpoolctl/LICENSE")
    required = ("__init__.py", *licences, "docs/usage.md", general["icon"])
    assert {f"lrtdahl/{name}" for name in required} <= set(names)
    assert {name.split("/")[0] for name in names} == {"lrtdahl"}
    assert [name for name in names if "/tests/" in name or name.endswith((".pyc", ".so", ".npy"))] == []
    assert archive.stat().st_size < 25e6
    assert general.keys() >= {"name", "version", "description", "about", "author", "email", "repository", "tracker"}


def test_install_replaces_an_earlier_copy(archive, tmp_path):
    stale = tmp_path / "python" / "plugins" / "lrtdahl" / "stale.py"
    stale.parent.mkdir(parents=True)
    stale.touch()
    assert package("--archive", archive, "install", tmp_path).returncode == 0
    assert not stale.exists() and stale.with_name("plugin.py").exists()


def test_install_never_deletes_a_clone(archive, tmp_path):
    clone = tmp_path / "python" / "plugins" / "lrtdahl"
    (clone / ".git").mkdir(parents=True)
    assert "left alone" in package("--archive", archive, "install", tmp_path).stderr
    # From inside that clone, it adds TensorLy and nothing else.
    shutil.copytree(ROOT / "scripts", clone / "scripts")
    subprocess.run(
        [sys.executable, clone / "scripts" / "package.py", "--archive", archive, "install", tmp_path], check=True
    )
    assert sorted(path.name for path in clone.iterdir()) == [".git", "bundled", "scripts"]


def test_the_bundle_is_all_used_and_keeps_apart_from_the_users_libraries(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    for name in ("tensorly", "threadpoolctl"):
        (tmp_path / f"{name}.py").write_text("__version__ = '0.7.0'")
    code = """
import json, sys, numpy, tensorly, threadpoolctl
from lrtdahl.core import Settings, denoise
from lrtdahl.core.numerics.tucker import decompose
values = numpy.random.default_rng(0).random((9, 8, 7))
denoise(values, Settings(method=1, max_iterations=2))
numpy.save("tucker.npy", decompose(values, (2, 3, 4)).expand())
versions = [sys.modules[name].__version__ for name in ("tensorly", "threadpoolctl")]
print(json.dumps([versions, [module.__file__ for name, module in sys.modules.items() if ".bundled" in name]]))
"""
    environment = {**os.environ, "TENSORLY_BACKEND": "pytorch", "TENSORLY_TENALG_BACKEND": "einsum"}
    versions, loaded = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment))
    assert versions == ["0.7.0", "0.7.0"]
    assert set(map(Path, loaded)) == set((tmp_path / "lrtdahl" / "bundled").rglob("*.py"))
    expected = decompose(np.random.default_rng(0).random((9, 8, 7)), (2, 3, 4)).expand()
    np.testing.assert_allclose(np.load(tmp_path / "tucker.npy"), expected)
