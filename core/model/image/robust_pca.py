"""A quick split of the sample into scene and noise, by principal components refitted without outliers and stripes.

It is what p and the published solver's plan are estimated from, and it depends on no setting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...numerics import blas
from ...numerics.robust import quantile, quantiles, spread
from ...numerics.slabs import SLAB_VALUES, cached_spans
from ...progress import Progress
from ..noise.level import noise_level
from ..sample import Sample

_TILE = 64
_MOST_VALUES = 3_000_000  # several times what the histograms behind p take in
_FEWEST_BANDS = 8  # for the other bands to tell what one band should hold
_MOST_COMPONENTS = 10
# Few at first, so that stripes are found in the residual before they can pass for components.
_COMPONENTS_BY_ROUND = (2, 3, 4, 6, _MOST_COMPONENTS)
_OUTLIER = 3.0  # standard deviations


@dataclass(frozen=True)
class Tiles:
    """Tiles of the bands that vary, as bands x tiles x rows x columns, each band centred and of unit spread."""

    tiles: np.ndarray
    bands: np.ndarray  # their numbers in the scene, from 0
    scale: np.ndarray  # what each was divided by


@dataclass(frozen=True)
class Cleaned:
    """A sample with its impulses, dead lines and as much else as its spectra allow taken out."""

    tiles: np.ndarray
    leak: np.ndarray  # bands x sources: the noise still in `tiles` is this times white noise of unit variance
    noise: np.ndarray  # each band's standard deviation before cleaning, in the sample's units
    components: int | None  # how many spectral components stood out of the noise, if that could be counted
    outlier_share: float


def tiles_of(sample: Sample, bad_bands: frozenset[int]) -> Tiles:
    """Cuts the sample up, in an order that visits every row and every column of tiles as early as it can."""
    windows = sample.windows
    bands, count, rows, columns = windows.shape
    down, across = math.ceil(rows / _TILE), math.ceil(columns / _TILE)
    height, width = math.ceil(rows / down), math.ceil(columns / across)
    random = np.random.default_rng(0)
    tops, lefts = height * random.permutation(down), width * random.permutation(across)
    usable = np.array([band for band in range(bands) if band not in bad_bands], int)
    tiles, pixels = [], 0
    for turn, window in np.ndindex(down * across, count):
        top, left = tops[turn % down], lefts[(turn + turn // math.lcm(down, across)) % across]
        tile = windows[:, window, top : top + height, left : left + width]
        valid = np.count_nonzero(~np.isnan(tile).all(0))
        if valid:
            padding = (0, 0), (0, height - tile.shape[1]), (0, width - tile.shape[2])
            tiles.append(np.pad(tile[usable], padding, constant_values=np.nan))
            pixels += max(valid, height * width // 3)
        if pixels * bands >= _MOST_VALUES:
            break
    return _standardised(np.stack(tiles, 1), usable)


def _standardised(tiles: np.ndarray, bands: np.ndarray) -> Tiles:
    flat = tiles.reshape(len(tiles), math.prod(tiles.shape[1:]))
    thinned = flat[:, :: 1 + 2 * (flat.shape[1] // 8192)]
    low, middle, high = (each.astype(float) for each in quantiles(thinned, (0.02, 0.5, 0.98)))
    scale = np.where(high > low, high - low, np.fmax.reduce(flat, 1).astype(float) - np.fmin.reduce(flat, 1))
    varying = np.flatnonzero(scale > 0)
    standard = np.empty((len(varying), flat.shape[1]), np.float32)
    for target, band in zip(standard, varying):
        # The limit keeps a wild value from overflowing a sum of squares.
        target[:] = np.minimum(np.maximum((flat[band].astype(float) - middle[band]) / scale[band], -100), 100)
    return Tiles(standard.reshape(len(varying), *tiles.shape[1:]), bands[varying], scale[varying])


def clean(sample: Tiles, progress: Progress) -> Cleaned:
    if not len(sample.bands):
        return Cleaned(sample.tiles, np.empty((0, 0)), np.empty(0), None, 0.0)
    tiles = _without_dead_lines(sample.tiles)
    pixels = np.count_nonzero(~np.isnan(tiles).all(0))
    if len(tiles) >= _FEWEST_BANDS and pixels > 4 * _MOST_COMPONENTS:
        return _by_spectra(tiles, pixels, progress)
    return _by_neighbours(tiles)


def _without_dead_lines(tiles: np.ndarray) -> np.ndarray:
    """A line is dead where it is constant in a band of which most lines are not."""
    tiles = tiles.copy()
    for axis in (2, 3):
        if tiles.shape[axis] >= 16:
            flat = np.fmax.reduce(tiles, axis, keepdims=True) == np.fmin.reduce(tiles, axis, keepdims=True)
            np.copyto(tiles, np.nan, where=flat & (flat.mean((2, 3), keepdims=True) < 0.5))
    return tiles


def _by_spectra(tiles: np.ndarray, pixels: int, progress: Progress) -> Cleaned:
    """Projects on the leading spectral components, refitted as stripes and outliers come to light."""
    missing = np.isnan(tiles)
    empty = missing.all(0)
    repaired = np.where(missing, np.float32(0), np.minimum(np.maximum(tiles, -1), 1))
    noise = ceiling = noise_level(tiles)
    rounds, count, kept = len(_COMPONENTS_BY_ROUND) + 1, 0, 0
    for index in range(rounds):
        progress.advance(index / rounds)
        # Without a floor, a very quiet band would become a component by itself and grow quieter still.
        unit = _per_band(np.maximum(noise, max(0.5 * float(np.median(noise)), 1e-4)))
        mean = _per_band(repaired.sum((1, 2, 3)) / pixels)
        whitened = np.subtract(repaired, mean, out=repaired)
        whitened /= unit
        whitened[:, empty] = 0
        vectors, above_noise = _components(whitened, pixels)
        if index < rounds - 1:
            count = max(min(above_noise, _COMPONENTS_BY_ROUND[index], len(tiles) // 3), 1)
        basis = vectors[:, -count:]
        scene = blas.mix(basis * unit[:, 0, 0], blas.mix(basis.T, whitened))
        scene += mean
        freedom = np.sqrt(np.maximum(1 - (basis**2).sum(1), 0.25))
        noise, kept = np.empty(len(tiles)), 0
        for span in cached_spans(len(tiles), tiles[0].size, SLAB_VALUES):
            progress.check()
            residual = tiles[span] - scene[span]
            for axis in (2, 3):
                offsets = _line_offsets(residual, axis)
                # Once the components are counted, the line means that were scene after all are given back.
                residual -= offsets if index < rounds - 2 else offsets * _per_band(_are_stripes(offsets, 5 - axis))
            level = spread(residual) / freedom[span]
            is_wild = ~(np.abs(residual) <= _OUTLIER * _per_band(level))
            residual[is_wild] = np.nan
            noise[span] = np.minimum(level, spread(residual) / freedom[span])
            residual[is_wild] = 0
            np.add(scene[span], residual, out=repaired[span])
            kept += is_wild.size - np.count_nonzero(is_wild)
        repaired[:, empty] = 0
    scene[missing] = np.nan
    scale = unit.ravel()
    leak = blas.matmul(basis * scale[:, None], basis.T * (noise / scale))
    counted = count if count < len(tiles) // 3 else None
    return Cleaned(scene, leak, np.minimum(noise, ceiling), counted, float(1 - kept / max((~missing).sum(), 1)))


def _per_band(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32).reshape(-1, 1, 1, 1)


def _components(whitened: np.ndarray, pixels: int) -> tuple[np.ndarray, int]:
    """The spectral components, weakest first, and how many stand above the largest eigenvalue of pure noise."""
    bands = len(whitened)
    energies, vectors = np.linalg.eigh(blas.gram(whitened.reshape(bands, -1)) / pixels)
    edge = 1.2 * np.median(energies) * (1 + math.sqrt(bands / pixels)) ** 2
    return vectors, int(np.count_nonzero(energies > edge))


def _line_offsets(values: np.ndarray, axis: int) -> np.ndarray:
    """The robust mean of each line along `axis`, with that axis kept at length 1."""
    middle = np.expand_dims(quantile(values, 0.5, axis), axis)
    deviations = values - middle
    limit = 1.5 * _per_band(spread(deviations))
    gaps = np.isnan(deviations)
    np.minimum(np.maximum(deviations, -limit, out=deviations), limit, out=deviations)
    counts = np.float32(values.shape[axis])
    if gaps.any():
        deviations[gaps], counts = 0, np.maximum(counts - _line_sums(gaps.astype(np.float32), axis), 1)
    return middle + _line_sums(deviations, axis) / counts


def _line_sums(tiles: np.ndarray, axis: int) -> np.ndarray:
    """Several times faster than `sum` over short lines."""
    return np.expand_dims(np.einsum("btij->btj" if axis == 2 else "btij->bti", tiles), axis)


def _are_stripes(offsets: np.ndarray, across: int) -> np.ndarray:
    """Independent lines step by twice their own energy, and what is left of a scene by far less."""
    return (np.diff(offsets, axis=across) ** 2).sum((1, 2, 3)) > 1.3 * (offsets**2).sum((1, 2, 3))


def _by_neighbours(tiles: np.ndarray) -> Cleaned:
    """With few bands, an impulse is a value far from the median of its neighbours both down and across."""
    noise = noise_level(tiles)
    impulse = np.ones(tiles.shape, bool)
    for axis in (2, 3):
        around = np.stack([np.roll(tiles, shift, axis) for shift in (-2, -1, 1, 2)], -1)
        deviations = tiles - quantile(around, 0.5)
        impulse &= np.abs(deviations) > 2 * _OUTLIER * _per_band(spread(deviations))
    share = float(impulse.sum() / max(np.count_nonzero(~np.isnan(tiles)), 1))
    tiles = np.where(impulse, np.float32(np.nan), tiles)
    # Whole numbers would turn a histogram of steps into a comb, so each is spread over its rounding interval.
    gaps = np.diff(np.sort(tiles.reshape(len(tiles), -1)))
    quantum = quantile(np.where(gaps > 0, gaps, np.nan), 0.25)
    quantum[np.count_nonzero(gaps > 0, 1) < 8] = 0
    noise = np.minimum(noise, noise_level(tiles))
    tiles += _per_band(quantum) * (np.random.default_rng(0).random(tiles.shape, np.float32) - 0.5)
    return Cleaned(tiles, np.diag(np.hypot(noise, quantum / 12**0.5)), noise, None, share)


def line_covariances(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each band, how the median step of a line (the last axis) covaries with itself and with the next line's.

    Each is a product of one half of the lines with the other half, which holds nothing of the noise in either.
    """
    first, second = (quantile(half, 0.5) for half in np.array_split(steps, 2, 3))
    count = max(math.prod(first.shape[1:]), 1)
    with_next = first[..., 1:] * second[..., :-1] + first[..., :-1] * second[..., 1:]
    return (first * second).sum((1, 2)) / count, with_next.sum((1, 2)) / (2 * count)
