"""Time, peak memory and MPSNR of the default solver in qgis_process, and with --all of the others beside it.

Each figure is of one whole process, file to file, start-up included. MPSNR is that of the scene's middle. The scenes
are described in bench_scenes.py. They are made once, and kept in build/bench until `make clean`.
"""

import argparse
import os
import platform
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.bench_scenes import NODATA, made, middle, multispectral, product, upright
from delivered_scenes import mpsnr
from installed_plugin import ARCHIVE, QGIS_PROCESS, ROOT, InstalledPlugin, RunFailed

SCENES = {
    "small": (upright, 100),
    "upright": (upright, 1000),
    "product": (product, 1000),
    "multispectral": (multispectral, 6000),
}
IN_PLAIN_PYTHON = """
import sys
sys.path.append(sys.argv[1])
from lrtdahl.core import Settings, denoise_file
denoise_file(sys.argv[2], sys.argv[3], settings=Settings(method=int(sys.argv[4]), memory_mb=int(sys.argv[5])))
"""


def quality(path, truth):
    dataset = gdal.Open(str(path))
    rows, columns = middle(dataset.RasterXSize)
    values = np.moveaxis(dataset.ReadAsArray(columns.start, rows.start, *truth.shape[1::-1]), 0, 2)
    return f"{mpsnr(truth, np.where(values == NODATA, np.nan, values)):.2f}"


def contenders(plugin, source, target, memory_mb, everyone):
    """Each one's name, where it runs, and its command."""
    for method, name in enumerate(("Subspace", "Published") if everyone else ("Subspace",)):
        parameters = {"INPUT": source, "OUTPUT": target, "METHOD": method, "MEMORY_MB": memory_mb}
        yield name, "qgis_process", plugin.command("denoise", **parameters)
        if everyone:
            arguments = map(str, (plugin.plugin.parent, source, target, method, memory_mb))
            yield name, "Python", [sys.executable, "-c", IN_PLAIN_PYTHON, *arguments]
    if everyone:
        yield "MNF", "Python", [sys.executable, Path(__file__).with_name("spectral_mnf.py"), source, target]


def measured(plugin, command):
    """Seconds and peak megabytes. GNU time starts the command, which would otherwise inherit this process's peak."""
    record = plugin.folder / "peak"
    start = time.perf_counter()
    plugin.execute([shutil.which("time"), "--format=%M", f"--output={record}", *command])
    return time.perf_counter() - start, int(record.read_text()) / 1024


def print_row(*cells):
    widths = (31, 9, 12, 7, 7, 10)
    print("| " + " | ".join(f"{cell:{width}}" for cell, width in zip(cells, widths)) + " |", flush=True)


def compare(plugin, scene, arguments):
    kind, side = SCENES[scene][0], arguments.side or SCENES[scene][1]
    (source, truth), target = made(kind, side, arguments.folder), plugin.folder / "restored.tif"
    size = f"{kind.__name__}, {side} x {side} x {truth.shape[2]}"
    print_row(size, "Input", "", "", "", quality(source, truth))
    for name, place, command in contenders(plugin, source, target, arguments.memory_mb, arguments.all):
        try:
            seconds, peak = measured(plugin, command)
        except RunFailed as error:
            if "MEMORY_MB allows" not in str(error):
                raise
            print_row(size, name, place, "refused", "", "")
        else:
            print_row(size, name, place, f"{seconds:.1f}", f"{peak:.0f}", quality(target, truth))
            target.unlink()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--side", type=int, help="in pixels, in place of each scene's own")
    parser.add_argument("--all", action="store_true", help="also plain Python, the published solver and Spectral's MNF")
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "bench", help="keeps the scenes")
    parser.add_argument("--memory-mb", type=int, default=1024, help="the published solver refuses what needs more")
    parser.add_argument("--zip", type=Path, default=ARCHIVE)
    arguments = parser.parse_args()
    if not shutil.which("time"):
        parser.error("GNU time is needed to measure memory: install the package 'time'.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print_row("Scene", "Method", "Run in", "Seconds", "Peak MB", "MPSNR (dB)")
    print_row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as folder:
        plugin = InstalledPlugin(folder, arguments.zip)
        plugin.execute([QGIS_PROCESS, "plugins"])  # the first start sets up the profile
        for scene in arguments.scenes:
            compare(plugin, scene, arguments)
    if arguments.all:
        print(f"\nA scene is refused where the published solver needs more than MEMORY_MB = {arguments.memory_mb}.")


if __name__ == "__main__":
    main()
