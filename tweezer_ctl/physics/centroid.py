"""Finding beads in a picture, whether they look like rings, dark discs or bright spots.

All that is assumed of a bead's image is that it is round, so that its gradients point along lines
through its centre. Lengths are in pixels, and a place is (column, row).
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

Floats = NDArray[np.float64]
Gradients = NDArray[np.complexfloating]  # along the columns + i·along the rows

_SIGNIFICANT = 8.0  # times the scatter that noise gives. benchmarks/camera.py counts false beads
_FAINTEST = 0.04  # of the clearest bead's score, which is a fifth of its contrast
_MOST_CANDIDATES = 40
_SECTORS = 8
_ROUNDING = 1 / 12  # counts²: the least noise that a picture has
_CONVERGED = 3e-3  # pixels: a tenth of the error of one centre
_MOST_STEPS = 50


def find_beads(pixels: ArrayLike, radius: float) -> Floats:
    """The centre of each bead that is wholly in view, one row each, the clearest first.

    `radius` is that of a bead's image, with its outermost ring. It may be off by a third.
    """
    from scipy.ndimage import gaussian_filter  # late, since most runs have no camera

    image, blur = np.asarray(pixels, np.float32), max(radius / 12, 0.9)
    if min(image.shape) <= 2 * radius + 2:
        return np.empty((0, 2))
    image = gaussian_filter(_despeckled(image), blur, mode="nearest")
    down, across = np.gradient(image)
    gradients = across + 1j * down
    kernel, norm = _kernel(radius, image.shape)
    # Squaring a gradient doubles its angle, so that inward and outward count alike.
    score = fft.ifft2(fft.fft2(gradients**2, kernel.shape) * kernel).real
    # The squared gradient of noise is exponential, and a bead leaves its lower quartile alone.
    noise = np.quantile(np.abs(gradients[::2, ::2]) ** 2, 0.25) / math.log(4 / 3)
    noise = max(noise, _ROUNDING / (4 * math.pi * blur**4))
    threshold = _SIGNIFICANT * noise * norm * blur * math.sqrt(2 * math.pi)
    peaks = _peaks(score[: image.shape[0], : image.shape[1]], radius, threshold)
    ranked = sorted(((_all_round(gradients, peak, radius), peak) for peak in peaks), reverse=True)
    least = max(threshold / 2, _FAINTEST * ranked[0][0]) if ranked else 0
    centres = [_centre(image, gradients, at, radius) for s, at in ranked if s > least]
    return np.array([(centre.real, centre.imag) for centre in centres]).reshape(-1, 2)


def _despeckled(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """No pixel lies beyond all four of its neighbours, so a hot or dead one is gone."""
    padded = np.pad(image, 1, mode="reflect")
    beside = np.array([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
    return np.clip(image, beside.min(axis=0), beside.max(axis=0))


def _weight(distance: Floats, radius: float) -> Floats:
    """Greatest at a quarter of the radius, so that a touching neighbour counts for little."""
    return np.sin(np.pi * np.sqrt(np.minimum(distance / radius, 1))) ** 2


@lru_cache(maxsize=2)
def _kernel(radius: float, shape: tuple[int, int]) -> tuple[Gradients, float]:
    """The transform of weight·exp(−2iφ), and the root of its summed squares."""
    rows, columns = (fft.fftfreq(n, 1 / n) for n in map(fft.next_fast_len, shape))
    offsets = columns + 1j * rows[:, None]
    weights = _weight(np.abs(offsets), radius)
    kernel = fft.fft2(weights * np.exp(-2j * np.angle(offsets)))
    return kernel.astype(np.complex64), float(np.linalg.norm(weights))


def _peaks(score: NDArray, radius: float, threshold: float) -> list[tuple[int, int]]:
    from scipy.ndimage import maximum_filter

    margin = math.ceil(radius)  # which also hides where the transform wraps round
    tops = maximum_filter(score, size=2 * round(radius / 3) + 1) == score
    rows, columns = np.nonzero((tops & (score > threshold))[margin:-margin, margin:-margin])
    rows, columns = rows + margin, columns + margin
    best = np.argsort(-score[rows, columns])[:_MOST_CANDIDATES]
    return list(zip(columns[best].tolist(), rows[best].tolist(), strict=True))


@lru_cache(maxsize=2)
def _window(radius: float) -> tuple[Gradients, Gradients]:
    """The offsets in a square about a pixel, and each sector's part of the kernel there."""
    steps = np.arange(-math.ceil(radius), math.ceil(radius) + 1)
    offsets = (steps + 1j * steps[:, None]).ravel()
    angles = np.angle(offsets)
    sectors = np.floor(angles / (2 * np.pi) * _SECTORS + 0.5) % _SECTORS
    kernel = _weight(np.abs(offsets), radius) * np.exp(-2j * angles)
    return offsets, kernel * (sectors == np.arange(_SECTORS)[:, None])


def _square(array: NDArray, peak: tuple[int, int], radius: float) -> NDArray:
    (column, row), reach = peak, math.ceil(radius)
    return array[row - reach : row + reach + 1, column - reach : column + reach + 1].ravel()


def _all_round(gradients: Gradients, peak: tuple[int, int], radius: float) -> float:
    """The score if every sector were like the third weakest.

    An edge, or a ring seen from outside, scores on one side only. A neighbour spoils two sectors.
    """
    sectors = (_window(radius)[1] @ _square(gradients, peak, radius) ** 2).real
    return float(_SECTORS * np.sort(sectors)[2])


def _centre(image: NDArray, gradients: Gradients, peak: tuple[int, int], radius: float) -> complex:
    """The point nearest to the gradients' lines, by least squares in a window that follows it."""
    levels, seen = _square(image, peak, radius), _square(gradients, peak, radius)
    shift = 0j
    for _ in range(_MOST_STEPS):
        offsets = _window(radius)[0] - shift
        weights = np.sin(np.pi / 2 * np.clip(3 * (1 - np.abs(offsets) / radius), 0, 1)) ** 2
        # The light goes as exp(slope·offset). With that divided out, the gradients must cancel.
        background = weights @ (levels + (seen * offsets.conjugate()).real / 2)
        slope = (weights @ seen) / max(background, 0.1 * weights @ np.abs(levels))
        near = (seen - slope * levels) * np.exp(-(slope.conjugate() * offsets).real)
        normals = np.array([-near.imag, near.real])
        distances = normals[0] * offsets.real + normals[1] * offsets.imag
        weighted = normals * weights
        step = complex(*np.linalg.solve(weighted @ normals.T, weighted @ distances))
        shift += step
        if abs(shift) > radius / 4:
            return complex(*peak)  # a neighbour has drawn the window away
        if abs(step) < _CONVERGED:
            break
    return complex(*peak) + shift
