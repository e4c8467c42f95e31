"""The default solver on delivered products: one fault at a time, and a seeded sweep of random mixtures."""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import conftest  # noqa: F401  (registers the checkout as `lrtdahl`)
from benchmarks.bench_scenes import clean_tile
from benchmarks.geotiff import read_bands
from benchmarks.quality_table import print_table
from delivered_scenes import RASTER_FAULTS, Product, mpsnr, random_product, random_raster
from made_scenes import landscape

from lrtdahl.core import denoise

SIDE = 100
CASES = 8  # of the sweep, for each scene and band count
FAULTS = {
    "Grain that neighbouring bands share": Product(0.035, band_blur=1),
    "Shot noise": Product(0.002, shot=0.03),
    "Spikes in 3% of the pixels": Product(spikes=0.03),
    "Stripes after bilinear resampling": Product(offsets=0.02, degrees=12, order=1),
    "Stripes after cubic resampling, pitch 1.3": Product(offsets=0.02, degrees=-34, order=3, pitch=1.3),
    "Stripes with banding across them": Product(offsets=0.02, banding=0.015),
    "Two spectrometers": Product(offsets=0.02, second_array=1),
    "Stripes bent by roll": Product(offsets=0.02, roll=2.5),
    "A whole product": Product(0.005, 0.02, 0.015, 0.02, 0.007, band_blur=0.6, degrees=13, order=1),
}


def before_and_after(product, clean, seed=0):
    truth, spoilt = product.of(clean, seed)
    return mpsnr(truth, spoilt), mpsnr(truth, denoise(spoilt).restored)


def some_bands(cube, count):
    return cube[..., np.linspace(0, cube.shape[2] - 1, count + 2).astype(int)[1:-1]]


def chosen_scene(description):
    """The name and the cube of the real scene that the command line asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scene", type=Path, help="a clean raster without no-data or constant bands")
    path = parser.parse_args().scene
    name, bands = (path.stem, read_bands(path)) if path else ("Indian Pines", clean_tile())
    return name, np.moveaxis(bands, 0, 2)[:SIDE, :SIDE]


def main():
    scene_name, real = chosen_scene(__doc__)
    logging.getLogger("lrtdahl").setLevel(logging.ERROR)
    print_table(
        ["Fault", "Input", "Restored"],
        ([name, *(f"{each:.1f}" for each in before_and_after(product, real))] for name, product in FAULTS.items()),
    )
    print_table(
        ["Fault", "Input", "100 bands", "6 bands", "1 band"],
        (by_band_count(name, product, real) for name, product in RASTER_FAULTS.items()),
    )
    scenes = {scene_name: real, "Made": landscape(SIDE, SIDE, 200)}
    losses = [*sweep(scenes, random_product, CASES), *sweep(scenes, random_raster, len(RASTER_FAULTS))]
    if losses:
        sys.exit("\n".join(["These cases ended worse than their input:", *losses]))


def by_band_count(name, product, scene):
    scores = [before_and_after(product, some_bands(scene, bands)) for bands in (100, 6, 1)]
    return [name, f"{scores[0][0]:.1f}", *(f"{after - before:+.1f}" for before, after in scores)]


def sweep(scenes, drawn, cases):
    """Prints the gains, and returns the cases that lost."""
    every, losses = [], []

    def row(name, gains):
        return [name, str(len(gains)), f"{np.median(gains):.1f}", f"{min(gains):.1f}"]

    def rows():
        for name, scene in scenes.items():
            for bands in (100, 30, 6, 1):
                for seed in range(len(every), len(every) + cases):
                    every.append(np.diff(before_and_after(drawn(seed), some_bands(scene, bands), seed))[0])
                    if every[-1] < 0:
                        losses.append(f"{name}, {bands} bands, seed {seed}, {drawn(seed)}: {every[-1]:.2f} dB")
                yield row(f"{name}, {bands}", every[-cases:])
        yield row("All", every)

    print_table(["Scene, bands", "Cases", "Median gain", "Worst gain"], rows())
    return losses


if __name__ == "__main__":
    main()
