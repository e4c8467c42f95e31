"""The baseline: Spectral Python's minimum noise fraction, in memory, from one file to another."""

import sys

import numpy as np
import spectral
from geotiff import read_bands, write_bands

COMPONENTS = 20

if __name__ == "__main__":
    bands = read_bands(sys.argv[1])
    image = np.moveaxis(bands, 0, 2)
    transform = spectral.mnf(spectral.calc_stats(image), spectral.noise_from_diffs(image))
    write_bands(sys.argv[2], np.moveaxis(transform.denoise(image, num=COMPONENTS), 2, 0), bands.shape)
