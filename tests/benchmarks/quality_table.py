"""The default solver on the paper's noise cases and a scanner's faults, and what each of its terms contributes.

The clean scene is the benchmark's Indian Pines, or any clean raster. Its bands are scaled to [0, 1] first.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import conftest  # noqa: F401  (registers the checkout as `lrtdahl`)
from benchmarks.bench_scenes import clean_tile
from benchmarks.geotiff import read_bands
from made_scenes import drifting, grain, offsets

from lrtdahl.core import Settings, denoise
from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.evaluation.quality import assess
from lrtdahl.core.evaluation.simulate import simulate
from lrtdahl.core.progress import Progress
from lrtdahl.core.results import Part

SWITCHED_OFF = {
    "Nothing": {},
    "Stripes": {"remove_stripes": False},
    "Sparse noise": {"remove_sparse": False},
    "Smoothing (`LAMBDA1=0`)": {"lambda1": 0},
    "Adaptive p (all three at 1)": {"p_height": 1, "p_width": 1, "p_spectral": 1},
    "Low rank (all components kept)": {"rank_spectral": -1},
}


def as_cube(values):
    return ArrayCube(np.moveaxis(values, 2, 0))


def paper_case(clean, case):
    noisy = np.empty_like(clean)

    def keep(block):
        noisy[block.rows, block.columns] = np.moveaxis(block.parts[Part.RESTORED], 0, 2)

    simulate(as_cube(clean), case, 0, keep, Progress())
    return noisy


def scanner_faults(clean):
    shape, grainy = clean.shape, grain(clean, 0.01)
    return {
        "Offsets": grainy + offsets(shape, 0.02),
        "Offsets at 27 degrees": grainy + offsets(shape, 0.02, degrees=27),
        "Horizontal, period 16": grainy + offsets(shape, 0.02, degrees=90, period=16),
        "Shared by bands": grainy + offsets(shape, 0.02, shared=True),
        "Drifting": grainy + drifting(shape, 0.02),
        "Gain": grainy + offsets(shape, 0.05) * clean,
        "None, nor grain": clean,
    }


def measured(clean, values, **settings):
    if settings.get("rank_spectral") == -1:
        settings["rank_spectral"] = clean.shape[2]
    if settings:
        values = denoise(values, Settings(**settings)).restored
    return assess(as_cube(values), as_cube(clean), Progress())


def print_table(head, rows):
    for cells in (head, ["---"] * len(head)):
        print("| " + " | ".join(cells) + " |")
    for name, *cells in rows:
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", type=Path, help="a clean raster without no-data or constant bands")
    scene = parser.parse_args().scene
    clean = np.moveaxis(read_bands(scene) if scene else clean_tile(), 0, 2)
    clean = (clean - clean.min((0, 1))) / np.ptp(clean, (0, 1))
    cases, faults = {case: paper_case(clean, case) for case in range(1, 7)}, scanner_faults(clean)

    def all_three(noisy, **settings):
        quality = measured(clean, noisy, **settings)
        return f"{quality.mpsnr:.1f} / {quality.mssim:.3f} / {quality.msam:.3f}"

    def decibels(cube, noisy, **settings):
        return f"{measured(cube, noisy, **settings).mpsnr:.1f}"

    print_table(
        ["Case", "Input", "Restored"],
        ([case, decibels(clean, noisy), all_three(noisy, method=0)] for case, noisy in cases.items()),
    )
    six = np.linspace(0, clean.shape[2] - 1, 8).astype(int)[1:-1]
    print_table(
        ["Fault", "Input", "All bands", "Six bands", "One band"],
        (
            [name, decibels(clean, noisy)]
            + [decibels(clean[..., bands], noisy[..., bands], method=0) for bands in (slice(None), six, six[2:3])]
            for name, noisy in faults.items()
        ),
    )
    print_table(
        ["Switched off", "Case 3", "Offsets"],
        (
            [name, *(decibels(clean, noisy, method=0, **settings) for noisy in (cases[3], faults["Offsets"]))]
            for name, settings in SWITCHED_OFF.items()
        ),
    )


if __name__ == "__main__":
    main()
