import ast
import configparser
import shutil
import subprocess
import sys
import zipfile

from installed_plugin import ROOT, package


def test_the_zip_is_what_the_plugin_repository_asks_for(archive):
    with zipfile.ZipFile(archive) as opened:
        names = opened.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(opened.read("lrtdahl/metadata.txt").decode())
        for name in names:
            if name.endswith(".py") and "/bundled/" not in name:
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
