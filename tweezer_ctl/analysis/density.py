"""The bead's distribution while the potential stands still."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.analysis.stationary import Landscape
from tweezer_ctl.physics.protocols.schedule import Floats

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale

_BLOCKS, _BINS = 20, 32


@dataclass(frozen=True, eq=False)
class Series:
    """Points with their standard errors."""

    x: Floats
    y: Floats
    error: Floats


def landscape_density(scale: "Scale", found: Landscape | None) -> Series | None:
    """p(x) in 1/σ, from the same histogram as the recovered potential."""
    if found is None:
        return None
    p = np.exp(-found.recovered)
    p /= np.nansum(p) * (found.x[1] - found.x[0])
    return Series(found.x, p, p * found.error)


def trap_density(scale: "Scale", _: Landscape | None) -> Series | None:
    schedule = scale.schedule
    width = np.sqrt(schedule.trap_temperature[0] / schedule.trap_stiffness[0])
    return harmonic_density(scale, schedule.trap_centre[0], width)


def harmonic_density(scale: "Scale", centre: float, width: float) -> Series | None:
    """p(x) in 1/σ. Samples are correlated, so the errors come from blocks of them."""
    schedule = scale.schedule
    used = scale.valid & (scale.direction > 0)
    edges = centre + width * np.linspace(-4, 4, _BINS + 1)
    batches: Iterable[np.ndarray]
    if schedule.is_static:
        total = int(scale.valid.sum()) * schedule.steps
        batches = (x[scale.valid[rows]] for rows, x in scale.batches())
    elif used.sum() < _BLOCKS:
        return None
    else:
        x: np.ndarray = scale.wait_positions(used)
        # About the mean at each moment, which still relaxes from the trial before.
        x -= x.mean(axis=0, dtype=float)
        x *= np.sqrt(len(x) / (len(x) - 1))
        x += centre
        total, batches = x.size, [x]
    if total < _BLOCKS:
        return None
    bounds = np.linspace(0, total, _BLOCKS + 1).astype(int)
    counts, done = np.zeros((_BLOCKS, len(edges) - 1)), 0
    for x in batches:
        for block, samples in enumerate(np.split(x.ravel(), (bounds[1:-1] - done).clip(0))):
            if samples.size:
                counts[block] += np.histogram(samples, len(edges) - 1, (edges[0], edges[-1]))[0]
        done += x.size
    each = counts / np.outer(np.diff(bounds), np.diff(edges))
    error = each.std(axis=0, ddof=1) / np.sqrt(_BLOCKS)
    return Series((edges[1:] + edges[:-1]) / 2, each.mean(axis=0), error)
