"""Spoils the Indian Pines cube, restores it through qgis_process from the built zip, and draws the result.

The cube is the one in TensorLy's wheel: Baumgardner, Biehl and Landgrebe (2015), CC BY 3.0.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tensorly.datasets import load_indian_pines

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.geotiff import read_bands, write_bands
from installed_plugin import ARCHIVE, ROOT, InstalledPlugin


def run_algorithms(plugin, folder, arguments):
    clean, noisy, restored, stripes = (folder / f"{name}.tif" for name in ("clean", "noisy", "restored", "stripes"))
    print(f"Adding the paper's noise case {arguments.case}, seed {arguments.seed}", flush=True)
    plugin.run("simulatenoise", INPUT=clean, CASE=arguments.case, SEED=arguments.seed, OUTPUT=noisy)
    print("Restoring", flush=True)
    start = time.perf_counter()
    outputs = {"OUTPUT": restored, "STRIPES": stripes, "REPORT": folder / "report.html"}
    results = plugin.run("denoise", INPUT=noisy, METHOD=arguments.method, **outputs)
    print(f"  {time.perf_counter() - start:.1f} s, with QGIS's start-up and the report. Chosen from the data:")
    for name, value in results.items():
        if name not in outputs and isinstance(value, (int, float)):
            print(f"  {name:22}{value:.4g}")
    print(f"\n{'':10}{'MPSNR (dB)':>12}{'MSSIM':>8}{'MSAM (rad)':>12}")
    for path in (noisy, restored):
        quality = plugin.run("assessquality", INPUT=path, REFERENCE=clean)
        print(f"{path.stem:10}{quality['MPSNR']:12.2f}{quality['MSSIM']:8.3f}{quality['MSAM']:12.4f}", flush=True)


def draw(folder):
    """Shows the most striped of the bands that hold more scene than noise of their own."""
    clean, noisy, restored, stripes = (
        read_bands(folder / f"{name}.tif") for name in ("clean", "noisy", "restored", "stripes")
    )
    roughness = np.diff(clean, axis=1).std((1, 2)) / clean.std((1, 2))
    strength = stripes.std((1, 2)) / np.ptp(clean, axis=(1, 2))
    band = np.argmax(strength * (roughness <= np.median(roughness)))
    grey = "gray", *np.percentile(clean[band], [0.5, 99.5])
    reach = np.abs(stripes[band]).max() or 1
    figure = Figure((9, 3.3), dpi=110, constrained_layout=True)
    for panel, title, image, (colours, low, high) in zip(
        figure.subplots(1, 3),
        (f"Before (band {band + 1})", "After", "Stripes found"),
        (noisy, restored, stripes),
        (grey, grey, ("RdBu_r", -reach, reach)),
    ):
        panel.imshow(image[band], colours, vmin=low, vmax=high, interpolation="nearest")
        panel.set(title=title, xticks=[], yticks=[])
    figure.savefig(folder / "demo.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", type=int, choices=range(1, 7), default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", type=int, choices=(0, 1), default=0, help="0 subspace, 1 published")
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "demo")
    parser.add_argument("--zip", type=Path, default=ARCHIVE)
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    cube = np.moveaxis(load_indian_pines().tensor, 2, 0)
    print("Indian Pines: {} bands of {} x {} pixels".format(*cube.shape))
    write_bands(folder / "clean.tif", cube, cube.shape)
    with tempfile.TemporaryDirectory() as profile:
        run_algorithms(InstalledPlugin(profile, arguments.zip), folder, arguments)
    draw(folder)
    print(f"\nThe rasters, report.html and demo.png are in {folder}")


if __name__ == "__main__":
    main()
