"""The published solver on the paper's six noise cases, and the paper's two ablations: the stripe term, and p.

The clean scene is the benchmark's Indian Pines, or any clean raster. Its bands are scaled to [0, 1] first.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import conftest  # noqa: F401  (registers the checkout as `lrtdahl`)
from benchmarks.bench_scenes import clean_tile
from benchmarks.geotiff import read_bands

from lrtdahl.core import Settings, denoise
from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.evaluation.quality import assess
from lrtdahl.core.evaluation.simulate import simulate
from lrtdahl.core.model.image.exponent import fit_exponents
from lrtdahl.core.progress import Progress
from lrtdahl.core.results import Part
from lrtdahl.core.settings import Method

EXPONENTS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0)
SWEPT_CASE = 2  # as in the paper's Fig. 16
LOW_LAMBDA1 = 0.0005


class Experiment:
    """One clean scene, as bands x rows x columns, under each noise case."""

    def __init__(self, clean):
        self.clean = clean
        self.noisy, self.restored = cache(self._noisy), cache(self._restored)

    def quality(self, values):
        return assess(ArrayCube(values), ArrayCube(self.clean), Progress())

    def _noisy(self, case):
        noisy = np.empty_like(self.clean)

        def keep(block):
            noisy[:, block.rows, block.columns] = block.parts[Part.RESTORED]

        simulate(ArrayCube(self.clean), case, 0, keep, Progress())
        return noisy

    def _restored(self, case, **settings):
        """The quality of the result, and the three p that were used."""
        result = denoise(np.moveaxis(self.noisy(case), 0, 2), Settings(method=Method.PUBLISHED, **settings))
        choices = result.choices
        return self.quality(np.moveaxis(result.restored, 2, 0)), (choices.p_height, choices.p_width, choices.p_spectral)


def case_rows(experiment):
    for case in range(1, 7):
        quality, _ = experiment.restored(case)
        without = experiment.restored(case, remove_stripes=False)[0] if case > 1 else None  # case 1 has no stripes
        yield [
            str(case),
            f"{experiment.quality(experiment.noisy(case)).mpsnr:.1f}",
            f"{quality.mpsnr:.1f} / {quality.mssim:.3f} / {quality.msam:.3f}",
            f"{without.mpsnr:.1f}" if without else "",
        ]


def exponent_rows(experiment):
    def given(exponents):
        return dict(zip(("p_height", "p_width", "p_spectral"), exponents))

    fits = fit_exponents(ArrayCube(experiment.noisy(SWEPT_CASE)), Progress())
    runs = [("Given", given([p] * 3)) for p in EXPONENTS] + [
        ("**The estimate**", given([fits.height.p, fits.width.p, fits.spectral.p])),
        ("Automatic", {}),
        (f"Automatic, `LAMBDA1={LOW_LAMBDA1}`", {"lambda1": LOW_LAMBDA1}),
    ]
    for name, settings in runs:
        quality, exponents = experiment.restored(SWEPT_CASE, **settings)
        yield [name, ", ".join(f"{p:.2f}" for p in exponents), f"{quality.mpsnr:.1f}"]


def print_table(head, rows):
    print("| " + " | ".join(head) + " |\n" + "| --- " * len(head) + "|")
    for cells in rows:
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", type=Path, help="a clean raster without no-data or constant bands")
    scene = parser.parse_args().scene
    clean = (read_bands(scene) if scene else clean_tile()).astype(np.float32)
    clean -= clean.min((1, 2), keepdims=True)
    experiment = Experiment(clean / clean.max((1, 2), keepdims=True))
    print_table(["Case", "Input", "Published", "Without the stripe term"], case_rows(experiment))
    print_table([f"p in case {SWEPT_CASE}", "Height, width, spectral", "MPSNR"], exponent_rows(experiment))


if __name__ == "__main__":
    main()
