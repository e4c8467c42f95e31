"""Time, peak memory and MPSNR of both solvers, in qgis_process and in plain Python, beside Spectral Python's MNF.

Each figure is of one whole process, file to file, start-up included. The scene is Indian Pines from TensorLy's
wheel, cut to its 12 leading components so that its own noise does not count as truth, and mirrored out to size.
Every band gets Gaussian noise of 1% of its range and an offset of 2% for each column, and is stored as Int16.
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
from tensorly.datasets import load_indian_pines

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.geotiff import each_band, write_bands
from installed_plugin import ARCHIVE, InstalledPlugin, RunFailed

COMPONENTS = 12
GRAIN, STRIPES = 0.01, 0.02
IN_PLAIN_PYTHON = """
import sys
sys.path.append(sys.argv[1])
from lrtdahl.core import Settings, denoise_file
denoise_file(sys.argv[2], sys.argv[3], settings=Settings(method=int(sys.argv[4]), memory_mb=int(sys.argv[5])))
"""


def clean_tile():
    cube = np.moveaxis(load_indian_pines().tensor, 2, 0)
    pixels = cube.reshape(len(cube), -1)
    mean, spread = pixels.mean(1, keepdims=True), pixels.std(1, keepdims=True)
    standard = (pixels - mean) / spread
    basis = np.linalg.eigh(standard @ standard.T)[1][:, -COMPONENTS:]
    # Times 3, so that rounding adds little to the grain of the narrowest bands and Int16 still holds the widest.
    return (3 * (basis @ (basis.T @ standard) * spread + mean)).reshape(cube.shape).astype(np.float32)


def clean_bands(tile, side):
    for band in tile:
        yield np.pad(band, (0, max(side - len(band), 0)), "symmetric")[:side, :side]


def noisy_bands(tile, side):
    random = np.random.default_rng(0)
    for band in clean_bands(tile, side):
        noise = GRAIN * random.standard_normal(band.shape, np.float32) + STRIPES * random.standard_normal(side)
        yield np.rint(band + np.ptp(band) * noise)


def mpsnr(path, tile, side):
    pairs = zip(each_band(path), clean_bands(tile, side))
    return np.mean([10 * np.log10(np.ptp(clean) ** 2 / np.mean((band - clean) ** 2)) for band, clean in pairs])


def contenders(plugin, source, target, memory_mb):
    """Each one's name, where it runs, and its command."""
    yield "MNF", "Python", [sys.executable, Path(__file__).with_name("spectral_mnf.py"), source, target]
    for method, name in enumerate(("Subspace", "Published")):
        parameters = {"INPUT": source, "OUTPUT": target, "METHOD": method, "MEMORY_MB": memory_mb}
        yield name, "qgis_process", plugin.command("denoise", **parameters)
        arguments = map(str, (plugin.plugin.parent, source, target, method, memory_mb))
        yield name, "Python", [sys.executable, "-c", IN_PLAIN_PYTHON, *arguments]


def measured(plugin, command):
    """Seconds and peak megabytes. GNU time starts the command, which would otherwise inherit this process's peak."""
    record = plugin.folder / "peak"
    start = time.perf_counter()
    plugin.execute([shutil.which("time"), "--format=%M", f"--output={record}", *command])
    return time.perf_counter() - start, int(record.read_text()) / 1024


def print_row(*cells):
    widths = (17, 9, 12, 7, 7, 10)
    print("| " + " | ".join(f"{cell:{width}}" for cell, width in zip(cells, widths)) + " |", flush=True)


def compare(plugin, tile, side, memory_mb):
    source, target = plugin.folder / "noisy.tif", plugin.folder / "restored.tif"
    write_bands(source, noisy_bands(tile, side), (len(tile), side, side), gdal.GDT_Int16)
    size = f"{side} x {side} x {len(tile)}"
    print_row(size, "Input", "", "", "", f"{mpsnr(source, tile, side):.2f}")
    for name, place, command in contenders(plugin, source, target, memory_mb):
        try:
            seconds, peak = measured(plugin, command)
        except RunFailed as error:
            if "MEMORY_MB allows" not in str(error):
                raise
            print_row(size, name, place, "refused", "", "")
        else:
            print_row(size, name, place, f"{seconds:.1f}", f"{peak:.0f}", f"{mpsnr(target, tile, side):.2f}")
            target.unlink()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[100, 200, 1000], help="in pixels")
    parser.add_argument("--memory-mb", type=int, default=1024, help="the published solver refuses what needs more")
    parser.add_argument("--zip", type=Path, default=ARCHIVE)
    arguments = parser.parse_args()
    if not shutil.which("time"):
        parser.error("GNU time is needed to measure memory: install the package 'time'.")
    tile = clean_tile()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print_row("Scene", "Method", "Run in", "Seconds", "Peak MB", "MPSNR (dB)")
    print_row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as folder:
        plugin = InstalledPlugin(folder, arguments.zip)
        for side in arguments.sides:
            compare(plugin, tile, side, arguments.memory_mb)
    print(f"\nA scene is refused where the published solver needs more than MEMORY_MB = {arguments.memory_mb}.")


if __name__ == "__main__":
    main()
